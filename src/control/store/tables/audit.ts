import { type SqlBool, sql } from "kysely";
import type { Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export type NewAuditRow = Omit<Tables["audit"], "id">;
export type AuditRow = Tables["audit"] & { repeats: number | null; last_time: number | null };

export interface AuditFilter {
  /** Absent means every entry, those of no organization too. */
  organizations?: string[];
  domain?: string;
  oldestFirst?: boolean;
  /** Leaves out what the history holds. It needs a domain. */
  withoutPolicyChanges?: boolean;
}

export interface RecentRefusal {
  entryId: number;
  fingerprint: string;
}

/** The audit log. Writes take turns, so ids rise in the order of commits. */
export class Audit extends Table {
  #lastId: number | undefined;

  /** Returns the id of the last of them. */
  async append(rows: NewAuditRow[]): Promise<number> {
    const first = (this.#lastId ?? (await this.lastId())) + 1;
    this.#lastId = first + rows.length - 1;
    await this.session.put(
      "audit",
      rows.map((row, index) => ({ id: first + index, ...row })),
    );
    return this.#lastId;
  }

  async lastId(): Promise<number> {
    return (
      (await this.db.selectFrom("audit").select("id").orderBy("id", "desc").limit(1).executeTakeFirst())
        ?.id ?? 0
    );
  }

  find(id: number): Promise<Tables["audit"] | undefined> {
    return this.db.selectFrom("audit").selectAll().where("id", "=", id).executeTakeFirst();
  }

  /** The newest id that has been pruned, or 0. */
  async prunedId(): Promise<number> {
    return (await this.db.selectFrom("state").select("pruned_id").executeTakeFirstOrThrow()).pruned_id;
  }

  /** The id of the first entry made at or after a time. */
  async firstIdSince(time: number): Promise<number | undefined> {
    // Control planes' clocks differ a little, so the earliest time need not have the lowest id.
    const query = this.db.selectFrom("audit").select("id").where("time", ">=", time);
    const rows = await query.orderBy("time").orderBy("id").limit(1000).execute();
    return rows.length > 0 ? Math.min(...rows.map(({ id }) => id)) : undefined;
  }

  /** Newest first, unless the filter says otherwise. */
  async list(filter: AuditFilter, range: Range<number>): Promise<AuditRow[]> {
    const { organizations = [], domain, oldestFirst } = filter;
    if (organizations.length < 2 || domain !== undefined) return this.#list(filter, range);
    // Asked for several at once, PostgreSQL walks every newer entry of all the others.
    let rows: AuditRow[] = [];
    for (const organization of organizations) {
      rows.push(...(await this.#list({ organizations: [organization], oldestFirst }, range)));
      rows = rows.sort((a, b) => (oldestFirst ? a.id - b.id : b.id - a.id)).slice(0, range.limit);
    }
    return rows;
  }

  #list(
    { organizations, domain, oldestFirst, withoutPolicyChanges }: AuditFilter,
    { after, limit }: Range<number>,
  ): Promise<AuditRow[]> {
    let query = this.db
      .selectFrom("audit")
      .leftJoin("refusals", "entry_id", "id")
      .selectAll("audit")
      .select(["repeats", "last_time"])
      .where("id", oldestFirst ? ">" : "<", after);
    // A domain has few entries and an organization may have millions, so with a domain only its index is offered.
    const holder = domain === undefined ? sql.ref("organization") : sql`(organization || '')`;
    if (domain !== undefined) query = query.where("domain", "=", domain);
    // Those of a subdomain have a target, and are in that subdomain's history.
    if (withoutPolicyChanges) query = query.where(sql<SqlBool>`(revision = 0 OR target != '')`);
    if (organizations?.length === 1) query = query.where(holder, "=", organizations[0]);
    else if (organizations) query = query.where(this.session.flavor.among(holder, organizations));
    return query
      .orderBy("id", oldestFirst ? "asc" : "desc")
      .limit(limit)
      .execute();
  }

  refusalsSince(caller: string, time: number): Promise<RecentRefusal[]> {
    const query = this.db.selectFrom("refusals").select(["entry_id as entryId", "fingerprint"]);
    return query.where("caller", "=", caller).where("first_time", ">", time).execute();
  }

  async appendRefusal(row: NewAuditRow, caller: string, fingerprint: string): Promise<void> {
    const times = { first_time: row.time, last_time: row.time };
    await this.session.put("refusals", [
      { entry_id: await this.append([row]), caller, fingerprint, ...times, repeats: 0 },
    ]);
  }

  async countRepeat(entryId: number, time: number): Promise<void> {
    const change = { repeats: sql<number>`repeats + 1`, last_time: time };
    await this.db.updateTable("refusals").set(change).where("entry_id", "=", entryId).execute();
  }

  /** What `prune` would delete, looking at no more than `limit` entries. */
  measureThrough(id: number, spared: string, limit: number): Promise<{ count: number; time: number }> {
    const entries = this.db.selectFrom("audit").select("time").where("id", "<=", id).where(prunable(spared));
    return this.db
      .selectFrom(entries.orderBy("id").limit(limit).as("oldest"))
      .select([sql<number>`count(*)`.as("count"), sql<number>`coalesce(max(time), 0)`.as("time")])
      .executeTakeFirstOrThrow();
  }

  /** Deletes the entries up to an id, but not those that record the `spared` action. */
  async prune(id: number, spared: string): Promise<void> {
    await this.db.updateTable("state").set({ pruned_id: id }).execute();
    await this.db.deleteFrom("audit").where("id", "<=", id).where(prunable(spared)).execute();
  }
}

function prunable(spared: string): ReturnType<typeof sql<SqlBool>> {
  return sql`(action != ${spared} OR refusal != '')`;
}
