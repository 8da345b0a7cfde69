import { sql } from "kysely";
import type { RoleName } from "../schema.js";
import { Table } from "./table.js";

export interface StoredInvitation {
  id: string;
  organization: string;
  /** In lower case. */
  address: string;
  role: RoleName;
  /** Null for staff. */
  inviter: string | null;
  expiresAt: number;
  declined: boolean;
}

export type FoundInvitation = StoredInvitation & { organizationDisplayName: string };

export class Invitations extends Table {
  /** In place of the organization's earlier one to the address. */
  put({ expiresAt, declined, id, organization, address, role, inviter }: StoredInvitation): Promise<void> {
    const row = { id, organization, address, role, inviter, expires_at: expiresAt, declined: +declined };
    return this.session.put("invitations", [row], ["organization", "address"]);
  }

  /** Those that last beyond `now` and have one of the values in the column. */
  async find(
    column: "id" | "organization" | "address",
    values: string[],
    now: number,
  ): Promise<FoundInvitation[]> {
    const rows = await this.db
      .selectFrom("invitations")
      .innerJoin("organizations", "name", "organization")
      .selectAll("invitations")
      .select("display_name as organizationDisplayName")
      .where(this.session.flavor.among(sql.ref(column), values))
      .where("expires_at", ">", now)
      .orderBy("organization")
      .orderBy("address")
      .execute();
    return rows.map(({ expires_at, declined, ...rest }) => ({
      ...rest,
      expiresAt: expires_at,
      declined: declined === 1,
    }));
  }

  async clearDeclined(addresses: string[]): Promise<void> {
    const listed = this.session.flavor.among(sql.ref("address"), addresses);
    await this.db.updateTable("invitations").set({ declined: 0 }).where(listed).execute();
  }

  async remove(id: string): Promise<void> {
    await this.db.deleteFrom("invitations").where("id", "=", id).execute();
  }
}
