import { sql } from "kysely";
import type { RoleName, Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export interface Membership {
  organization: string;
  accountId: string;
  role: RoleName;
  /** Someone other than staff added the account, and it has not acted in the organization since. */
  unconfirmed: boolean;
}

export class Members extends Table {
  put({ organization, accountId, role, unconfirmed }: Membership): Promise<void> {
    const row = { organization, account_id: accountId, role, unconfirmed: +unconfirmed };
    return this.session.put("members", [row], ["organization", "account_id"]);
  }

  async find(organization: string, accountId: string): Promise<Membership | undefined> {
    const query = this.db.selectFrom("members").selectAll().where("organization", "=", organization);
    const row = await query.where("account_id", "=", accountId).executeTakeFirst();
    return row && toMembership(row);
  }

  /** By organization. */
  async ofAccount(accountId: string): Promise<Membership[]> {
    const query = this.db.selectFrom("members").selectAll().where("account_id", "=", accountId);
    return (await query.orderBy("organization").execute()).map(toMembership);
  }

  async ownersOf(organization: string): Promise<Membership[]> {
    const query = this.db.selectFrom("members").selectAll().where("organization", "=", organization);
    return (await query.where("role", "=", "OWNER").execute()).map(toMembership);
  }

  async list(
    organization: string,
    { after, limit }: Range,
  ): Promise<(Membership & { displayName: string })[]> {
    const rows = await this.db
      .selectFrom("members")
      .innerJoin("accounts", "id", "account_id")
      .selectAll()
      .where("organization", "=", organization)
      .where("account_id", ">", after)
      .orderBy("account_id")
      .limit(limit)
      .execute();
    return rows.map((row) => ({ ...toMembership(row), displayName: row.display_name }));
  }

  async count(organization: string): Promise<number> {
    const query = this.db.selectFrom("members").select(sql<number>`count(*)`.as("count"));
    return (await query.where("organization", "=", organization).executeTakeFirstOrThrow()).count;
  }

  async confirm(accountId: string, organizations: string[]): Promise<void> {
    await this.db
      .updateTable("members")
      .set({ unconfirmed: 0 })
      .where("account_id", "=", accountId)
      .where("unconfirmed", "=", 1)
      .where(this.session.flavor.among(sql.ref("organization"), organizations))
      .execute();
  }

  async remove(organization: string, accountId: string): Promise<void> {
    await this.db
      .deleteFrom("members")
      .where("organization", "=", organization)
      .where("account_id", "=", accountId)
      .execute();
  }
}

function toMembership({ organization, account_id, role, unconfirmed }: Tables["members"]): Membership {
  return { organization, accountId: account_id, role, unconfirmed: unconfirmed === 1 };
}
