import { type RawBuilder, type SelectQueryBuilder, type SqlBool, sql } from "kysely";
import type { Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

const MAX_COUNTED = 100_000;

export type WebhookCursor = Tables["webhook_cursors"];

export interface EventFilter {
  /** Absent means every action that is an event. */
  actions?: string[];
  importsAsOne: boolean;
}

export interface ImportEntries {
  lastId: number;
  actor: string;
  reason: string;
  connectors: number;
  exempted: number;
}

// A transfer has an entry for each holder, and is one event. A connector's change has a revision if a policy names it.
const IS_EVENT = sql<SqlBool>`refusal = '' AND (
  action LIKE 'policy.%' OR action IN ('record.restore', 'connector.create', 'connector.delete')
  OR (action = 'connector.update' AND revision > 0)
  OR (action LIKE 'domain.%' AND NOT (action = 'domain.transfer' AND "after" = ''))
)`;

// The entries that one import makes all have the same time.
const ONE_FOR_AN_IMPORT = sql`CASE WHEN action IN
  ('policy.import', 'connector.create', 'domain.subdomain_exempted', 'domain.subdomain_covered')
  THEN -time ELSE id END`;

/** A cursor that has just passed an entry, and has no failure. */
export function cursorAt(endpoint: string, id: number): WebhookCursor {
  return { endpoint, after_id: id, failures: 0, due_at: 0, problem: "" };
}

/** How far each webhook endpoint has got, and the audit entries that endpoints are told of. */
export class Webhooks extends Table {
  cursor(endpoint: string): Promise<WebhookCursor | undefined> {
    return this.db
      .selectFrom("webhook_cursors")
      .selectAll()
      .where("endpoint", "=", endpoint)
      .executeTakeFirst();
  }

  /** Those of endpoints that have left the file too. */
  cursors(): Promise<WebhookCursor[]> {
    return this.db.selectFrom("webhook_cursors").selectAll().orderBy("endpoint").execute();
  }

  add(cursor: WebhookCursor): Promise<void> {
    return this.session.put("webhook_cursors", [cursor]);
  }

  /** Does nothing if another control plane has moved the cursor meanwhile. */
  async move(fromId: number, { endpoint, ...rest }: WebhookCursor): Promise<void> {
    await this.db
      .updateTable("webhook_cursors")
      .set(rest)
      .where("endpoint", "=", endpoint)
      .where("after_id", "=", fromId)
      .execute();
  }

  /** Oldest first. */
  events(filter: EventFilter, range: Range<number>): Promise<Tables["audit"][]> {
    return this.#events(filter, range).selectAll().execute();
  }

  /** Counts among the next 100,000 entries that are events. */
  async backlog(filter: EventFilter, after: number): Promise<number> {
    const events = this.#events(filter, { after, limit: MAX_COUNTED }).select(["id", "action", "time"]);
    const count = filter.importsAsOne
      ? sql<number>`count(DISTINCT ${ONE_FOR_AN_IMPORT})`
      : sql<number>`count(*)`;
    return (await this.db.selectFrom(events.as("events")).select(count.as("count")).executeTakeFirstOrThrow())
      .count;
  }

  /** The first entry after an id that does not create a connector. */
  entryAfterConnectors(id: number): Promise<Tables["audit"] | undefined> {
    const query = this.db.selectFrom("audit").selectAll().where("id", ">", id);
    return query.where("action", "!=", "connector.create").orderBy("id").limit(1).executeTakeFirst();
  }

  /** Sums up the entries of an import, given one of them. */
  entriesOfImport(revision: number, { time, key_id }: Tables["audit"]): Promise<ImportEntries> {
    const countOf = (action: string): RawBuilder<number> => sql`count(*) FILTER (WHERE action = ${action})`;
    return this.db
      .selectFrom("audit")
      .select([
        sql<number>`max(id) FILTER (WHERE revision = ${revision})`.as("lastId"),
        sql<string>`max(actor)`.as("actor"),
        sql<string>`max(reason) FILTER (WHERE revision = ${revision})`.as("reason"),
        countOf("connector.create").as("connectors"),
        countOf("domain.subdomain_exempted").as("exempted"),
      ])
      .where("time", "=", time)
      .where("key_id", "=", key_id)
      .where("refusal", "=", "")
      .executeTakeFirstOrThrow();
  }

  #events(
    { actions }: EventFilter,
    { after, limit }: Range<number>,
  ): SelectQueryBuilder<Tables, "audit", object> {
    const query = this.db
      .selectFrom("audit")
      .where("id", ">", after)
      .where(IS_EVENT)
      .orderBy("id")
      .limit(limit);
    return actions ? query.where("action", "in", actions) : query;
  }
}
