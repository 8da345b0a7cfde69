import type { SqlBool } from "kysely";
import { sql } from "kysely";
import type { Tables } from "../schema.js";
import { COPY_ORDER } from "../schema.js";
import type { Claim } from "./domain-row.js";
import { ofOrganization } from "./login-counts.js";
import { type Range, Table } from "./table.js";

export type PersonRow = Tables["insight_people"];
export type RefusalRow = Tables["insight_refusals"];
type Person = Pick<PersonRow, "domain" | "organization" | "address" | "account_hash" | "seen_at">;
export type AttemptRow = Person &
  Pick<PersonRow, "attempt_at" | "attempt_method" | "attempt_outcome" | "attempt_revision">;
export type KeyAttemptRow = Person & Pick<PersonRow, "key_at" | "key_outcome" | "key_revision">;
export type ConnectorLoginRow = Person & Pick<PersonRow, "connector_at" | "connector">;

const TABLES = ["insight_people", "insight_refusals"] as const;
export type PeopleTable = (typeof TABLES)[number];

/** Everything in the record that says who tried to sign in. */
export class People extends Table {
  /** Keeps each person's latest of the kind. No two of the rows may be of one person. */
  async note(
    time: "attempt_at" | "key_at" | "connector_at",
    rows: AttemptRow[] | KeyAttemptRow[] | ConnectorLoginRow[],
  ): Promise<void> {
    if (!rows[0]) return;
    const columns = Object.keys(rows[0]).filter(
      (name) => name === "account_hash" || /^(attempt|key|connector)/.test(name),
    );
    const onConflict = `ON CONFLICT (${COPY_ORDER.insight_people}) DO UPDATE SET ${columns.map((name) => `${name} = excluded.${name}`)},
      seen_at = CASE WHEN excluded.seen_at > insight_people.seen_at THEN excluded.seen_at ELSE insight_people.seen_at END
      WHERE excluded.${time} >= insight_people.${time}`;
    await this.session.connection.insert("insight_people", rows, onConflict);
  }

  /** Keeps an organization's logins through a connector, but no longer as that connector's. */
  async detachConnector(organization: string, connector: string): Promise<void> {
    await this.db
      .updateTable("insight_people")
      .set({ connector: "" })
      .where(ofOrganization(organization))
      .where("connector", "=", connector)
      .execute();
  }

  async addRefusals(rows: RefusalRow[]): Promise<void> {
    if (rows.length > 0)
      await this.session.connection.insert("insight_refusals", rows, "ON CONFLICT DO NOTHING");
  }

  list({ domain, organization }: Claim, { after, limit }: Range): Promise<PersonRow[]> {
    const query = this.db
      .selectFrom("insight_people")
      .selectAll()
      .where("domain", "=", domain)
      .where("organization", "=", organization);
    return query.where("address", ">", after).orderBy("address").limit(limit).execute();
  }

  /** One for each domain whose policy has judged the address. */
  withAddress(address: string): Promise<PersonRow[]> {
    return this.db
      .selectFrom("insight_people")
      .selectAll()
      .where("address", "=", address)
      .orderBy("domain")
      .execute();
  }

  refusalsOf(decisionId: string): Promise<RefusalRow[]> {
    return this.db
      .selectFrom("insight_refusals")
      .selectAll()
      .where("decision_id", "=", decisionId)
      .orderBy("domain")
      .execute();
  }

  /** Those of the domains that have more rows than `most`. */
  async crowded(table: PeopleTable, domains: string[], most: number): Promise<string[]> {
    const query = this.db
      .selectFrom(table)
      .select("domain")
      .where(this.session.flavor.among(sql.ref("domain"), domains));
    return (await query.groupBy("domain").having(sql`count(*)`, ">", most).execute()).map(
      ({ domain }) => domain,
    );
  }

  /** Keeps no more than the newest `most` rows, of one domain or of all. Returns how many went. */
  async keepNewest(table: PeopleTable, most: number, domain?: string): Promise<number> {
    const scope = domain === undefined ? sql<SqlBool>`TRUE` : sql<SqlBool>`domain = ${domain}`;
    const key = sql.join((COPY_ORDER[table] ?? []).map((column) => sql.ref(column)));
    const surplus = sql`SELECT ${key} FROM ${sql.table(table)} WHERE ${scope} ORDER BY seen_at DESC LIMIT ${Number.MAX_SAFE_INTEGER} OFFSET ${most}`;
    const query = this.db.deleteFrom(table).where(sql<SqlBool>`(${key}) IN (${surplus})`);
    return Number((await query.executeTakeFirstOrThrow()).numDeletedRows);
  }

  async eraseAll(): Promise<void> {
    for (const table of [...TABLES, "insight_erasures"] as const) await this.db.deleteFrom(table).execute();
  }

  /** Deletes the rows of an account and of its addresses, and remembers some hashes as erased. */
  async erase(accountHash: string, addresses: string[], hashes: string[], time: number): Promise<void> {
    for (const table of TABLES) {
      await this.db.deleteFrom(table).where("account_hash", "=", accountHash).execute();
      await this.db
        .deleteFrom(table)
        .where(this.session.flavor.among(sql.ref("address"), addresses))
        .execute();
    }
    await this.session.put(
      "insight_erasures",
      [...new Set(hashes)].map((hash) => ({ hash, erased_at: time })),
      ["hash"],
    );
  }

  /** When each of the hashes was erased, if it was. */
  async erasures(hashes: string[]): Promise<Map<string, number>> {
    const query = this.db
      .selectFrom("insight_erasures")
      .selectAll()
      .where(this.session.flavor.among(sql.ref("hash"), hashes));
    return new Map((await query.execute()).map(({ hash, erased_at }) => [hash, erased_at]));
  }
}
