import type { Tables } from "../schema.js";
import type { Claim } from "./domain-row.js";
import { Table } from "./table.js";

export type ClaimWatch = Tables["claim_watches"];
type Key = Pick<Claim, "domain" | "organization">;

/** The pending claims whose TXT records the control plane looks for by itself. One that has ended is never returned. */
export class ClaimWatches extends Table {
  put(watches: ClaimWatch[]): Promise<void> {
    return this.session.put("claim_watches", watches, ["domain", "organization"]);
  }

  find({ domain, organization }: Key, now: number): Promise<ClaimWatch | undefined> {
    return this.db
      .selectFrom("claim_watches")
      .selectAll()
      .where("domain", "=", domain)
      .where("organization", "=", organization)
      .where("ends_at", ">", now)
      .executeTakeFirst();
  }

  /** The longest overdue first. */
  dueBy(now: number, limit: number): Promise<ClaimWatch[]> {
    const query = this.db.selectFrom("claim_watches").selectAll().where("due_at", "<=", now);
    return query.where("ends_at", ">", now).orderBy("due_at").limit(limit).execute();
  }

  /** Leaves a later watch on the same claim alone. */
  async remove({ domain, organization, started_at }: ClaimWatch): Promise<void> {
    await this.db
      .deleteFrom("claim_watches")
      .where("domain", "=", domain)
      .where("organization", "=", organization)
      .where("started_at", "=", started_at)
      .execute();
  }
}
