import { sql } from "kysely";
import { Table } from "./table.js";

export interface SignedChange {
  revision: number;
  previous: number;
  message: Uint8Array;
}

/** The record's revisions, and its signed changes that wait for the feed or are kept in it. */
export class Outbox extends Table {
  async append(change: SignedChange): Promise<void> {
    await this.session.put("revisions", [{ revision: change.revision }]);
    await this.db.insertInto("outbox").values(change).execute();
  }

  async replace({ revision, message }: SignedChange): Promise<void> {
    await this.db.updateTable("outbox").set({ message }).where("revision", "=", revision).execute();
  }

  /** Adds a revision that no change leads to, and drops every change. */
  async restartAt(revision: number): Promise<void> {
    await this.session.put("revisions", [{ revision }]);
    await this.db.deleteFrom("outbox").execute();
  }

  /** The first revision at or after this number, if there is one. */
  async revisionFrom(number: number): Promise<number | undefined> {
    const query = this.db.selectFrom("revisions").select("revision").where("revision", ">=", number);
    return (await query.orderBy("revision").limit(1).executeTakeFirst())?.revision;
  }

  /** Whether the record once had this revision. Undefined for one that is older than any it still lists. */
  async hadRevision(revision: number): Promise<boolean | undefined> {
    if ((await this.revisionFrom(revision)) === revision) return true;
    return revision < ((await this.revisionFrom(0)) ?? 0) ? undefined : false;
  }

  /** Keeps the revision that was current at that number, and all that the kept changes start from. Returns how many went. */
  async forgetRevisionsBefore(number: number): Promise<number> {
    const limit = Math.min(number, (await this.oldestBase()) ?? number);
    const current = this.db.selectFrom("revisions").select("revision").where("revision", "<=", limit);
    const { numDeletedRows } = await this.db
      .deleteFrom("revisions")
      .where("revision", "<", current.orderBy("revision", "desc").limit(1))
      .executeTakeFirstOrThrow();
    return Number(numDeletedRows);
  }

  /** The revision that the oldest kept change starts from, if any is kept. */
  async oldestBase(): Promise<number | undefined> {
    return (
      await this.db.selectFrom("outbox").select("previous").orderBy("revision").limit(1).executeTakeFirst()
    )?.previous;
  }

  changesAfter(revision: number, limit: number = Number.MAX_SAFE_INTEGER): Promise<SignedChange[]> {
    return this.db
      .selectFrom("outbox")
      .selectAll()
      .where("revision", ">", revision)
      .orderBy("revision")
      .limit(limit)
      .execute();
  }

  backlogAfter(revision: number): Promise<{ count: number; bytes: number }> {
    return this.db
      .selectFrom("outbox")
      .select([sql<number>`count(*)`.as("count"), sql<number>`coalesce(sum(length(message)), 0)`.as("bytes")])
      .where("revision", ">", revision)
      .executeTakeFirstOrThrow();
  }

  async dropThrough(revision: number): Promise<void> {
    await this.db.deleteFrom("outbox").where("revision", "<=", revision).execute();
  }
}
