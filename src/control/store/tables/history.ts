import type { Expression, RawBuilder, SqlBool } from "kysely";
import { sql } from "kysely";
import type { Effect } from "../../../policy/effect.js";
import type { Tables } from "../schema.js";
import type { HistoryEntry } from "./history-row.js";
import { flagsOf, toEntry, toRow } from "./history-row.js";
import type { Range } from "./table.js";
import { Table } from "./table.js";

/** How many rows one page of changed domains may look at. */
export const MAX_ROWS_READ = 20_000;

export type HistoryKey = [revision: number, domain: string];
type Row = Tables["policy_history"];

/** The history of every policy. Nothing is pruned from it. */
export class History extends Table {
  append(entries: HistoryEntry[]): Promise<void> {
    return this.session.put("policy_history", entries.map(toRow));
  }

  /** The revision from which the entries lead to the present: no restore came later, and no entry is missing. */
  async wholeSince(): Promise<number> {
    const [restore] = await this.#select("", "desc", sql`TRUE`, 1);
    return Math.max(await this.beginning(), restore?.revision ?? 0);
  }

  /** Changes up to this revision may be missing, because their audit entries were pruned before there was a history. */
  async beginning(): Promise<number> {
    return (await this.db.selectFrom("state").select("history_since").executeTakeFirstOrThrow())
      .history_since;
  }

  /** A domain's entries up to a revision, newest first. */
  through(domain: string, revision: number, limit: number): Promise<HistoryEntry[]> {
    return this.#select(domain, "desc", sql`revision <= ${revision}`, limit);
  }

  async firstAfter(domain: string, revision: number): Promise<HistoryEntry | undefined> {
    return (await this.#select(domain, "asc", sql`revision > ${revision}`, 1))[0];
  }

  /** A domain's entries that concern an organization, newest first, from below an audit id. */
  list(domain: string, organization: string, { after, limit }: Range<number>): Promise<HistoryEntry[]> {
    const theirs = sql<SqlBool>`audit_id < ${after} AND ${organization} IN (organization, previous_organization)`;
    return this.#select(domain, "desc", theirs, limit);
  }

  async find(revision: number, domain: string): Promise<HistoryEntry | undefined> {
    return (await this.#select(domain, "asc", sql`revision = ${revision}`, 1))[0];
  }

  /** What a revision did to all its domains together. */
  async effectOfRevision(revision: number): Promise<Effect> {
    const flags = await this.db
      .selectFrom("policy_history")
      .select(({ fn }) => [
        fn.max("blocked").as("blocked"),
        fn.max("tightened").as("tightened"),
        fn.max("opened").as("opened"),
      ])
      .where("revision", "=", revision)
      .executeTakeFirstOrThrow();
    return flagsOf(flags);
  }

  /** How many domains a revision imported, and on how many of them it had each effect. */
  countImported(revision: number): Promise<Record<"domains" | "blocked" | "tightened" | "opened", number>> {
    const countOf = (flag: string): RawBuilder<number> => sql`count(*) FILTER (WHERE ${sql.ref(flag)} = 1)`;
    return this.db
      .selectFrom("policy_history")
      .select([
        sql<number>`count(*)`.as("domains"),
        countOf("blocked").as("blocked"),
        countOf("tightened").as("tightened"),
        countOf("opened").as("opened"),
      ])
      .where("revision", "=", revision)
      .where("action", "=", "policy.import")
      .executeTakeFirstOrThrow();
  }

  /** The keys of these organizations' entries, oldest first, and where it stopped looking if that was short of the end. */
  async keysAfter(
    organizations: string[] | undefined,
    { after, limit }: Range<HistoryKey>,
  ): Promise<{ keys: HistoryKey[]; scannedTo?: HistoryKey }> {
    const { among } = this.session.flavor;
    const keyOf = ({ revision, domain }: Pick<Row, "revision" | "domain">): HistoryKey => [revision, domain];
    let query = this.db
      .selectFrom("policy_history")
      .select(["revision", "domain"])
      .where(sql<SqlBool>`(revision, domain) > (${sql.join(after)})`)
      .orderBy("revision")
      .orderBy("domain");
    const last = organizations && (await query.limit(1).offset(MAX_ROWS_READ).executeTakeFirst());
    if (last) query = query.where(sql<SqlBool>`(revision, domain) <= (${sql.join(keyOf(last))})`);
    if (organizations)
      query = query.where((eb) =>
        eb.or(["organization", "previous_organization"].map((name) => among(sql.ref(name), organizations))),
      );
    return { keys: (await query.limit(limit).execute()).map(keyOf), scannedTo: last && keyOf(last) };
  }

  async #select(
    domain: string,
    order: "asc" | "desc",
    condition: Expression<SqlBool>,
    limit: number,
  ): Promise<HistoryEntry[]> {
    const query = this.db
      .selectFrom("policy_history")
      .selectAll()
      .where("domain", "=", domain)
      .where(condition);
    return (await query.orderBy("revision", order).limit(limit).execute()).map(toEntry);
  }
}
