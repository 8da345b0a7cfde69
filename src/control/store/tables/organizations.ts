import { type SelectQueryBuilder, sql } from "kysely";
import type { Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export interface NewOrganization {
  name: string;
  displayName: string;
}

export interface StoredOrganization extends NewOrganization {
  ownerCount: number;
}

const OWNER_COUNT = sql<number>`(SELECT count(*) FROM members WHERE organization = name AND role = 'OWNER')`;

export class Organizations extends Table {
  add(organizations: NewOrganization[]): Promise<void> {
    return this.session.put(
      "organizations",
      organizations.map(({ name, displayName }) => ({ name, display_name: displayName })),
    );
  }

  find(name: string): Promise<StoredOrganization | undefined> {
    return this.#select().where("name", "=", name).executeTakeFirst();
  }

  /** Which of these names an organization has, or once had. */
  async takenAmong(names: string[]): Promise<Map<string, "in use" | "retired">> {
    const taken = new Map<string, "in use" | "retired">();
    for (const [table, state] of [
      ["organizations", "in use"],
      ["retired_organizations", "retired"],
    ] as const) {
      const query = this.db
        .selectFrom(table)
        .select("name")
        .where(this.session.flavor.among(sql.ref("name"), names));
      for (const { name } of await query.execute()) taken.set(name, state);
    }
    return taken;
  }

  /** By name. With an account, only the organizations that it is in. */
  list({ after, limit }: Range, accountId?: string): Promise<StoredOrganization[]> {
    let query = this.#select().where("name", ">", after);
    if (accountId !== undefined)
      query = query.where(
        "name",
        "in",
        this.db.selectFrom("members").select("organization").where("account_id", "=", accountId),
      );
    return query.orderBy("name").limit(limit).execute();
  }

  /** Its claims, members and connectors go with it, and its name is retired. */
  async remove(name: string): Promise<void> {
    await this.db.deleteFrom("domains").where("organization", "=", name).execute();
    await this.db.deleteFrom("organizations").where("name", "=", name).execute();
    await this.session.put("retired_organizations", [{ name }]);
  }

  #select(): SelectQueryBuilder<Tables, "organizations", StoredOrganization> {
    return this.db
      .selectFrom("organizations")
      .select(["name", "display_name as displayName", OWNER_COUNT.as("ownerCount")]);
  }
}
