import { type SelectQueryBuilder, type SqlBool, sql } from "kysely";
import type { Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export type WebhookCursor = Tables["webhook_cursors"];

// A transfer has an entry for each holder, and is one event. A connector's change has a revision if a policy names it.
const IS_EVENT = sql<SqlBool>`refusal = '' AND (
  action LIKE 'policy.%' OR action IN ('record.restore', 'connector.create', 'connector.delete')
  OR (action = 'connector.update' AND revision > 0)
  OR (action LIKE 'domain.%' AND NOT (action = 'domain.transfer' AND "after" = ''))
)`;

/** How far each webhook endpoint has got, and the audit entries that endpoints are told of. */
export class Webhooks extends Table {
  cursor(endpoint: string): Promise<WebhookCursor | undefined> {
    return this.db
      .selectFrom("webhook_cursors")
      .selectAll()
      .where("endpoint", "=", endpoint)
      .executeTakeFirst();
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
  events(range: Range<number>): Promise<Tables["audit"][]> {
    return this.#events(range).selectAll().execute();
  }

  async countEvents(range: Range<number>): Promise<number> {
    const events = this.#events(range).select("id").as("events");
    return (
      await this.db.selectFrom(events).select(sql<number>`count(*)`.as("count")).executeTakeFirstOrThrow()
    ).count;
  }

  #events({ after, limit }: Range<number>): SelectQueryBuilder<Tables, "audit", object> {
    return this.db.selectFrom("audit").where("id", ">", after).where(IS_EVENT).orderBy("id").limit(limit);
  }
}
