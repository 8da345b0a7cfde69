import type { Store } from "../store/store.js";
import type { ExpiringTable } from "../store/tables/expired.js";
import { UPLOAD_LIFETIME_MS } from "./apply/uploads.js";
import { DAY_MS, DAYS_KEPT, dayOf, KEPT, MAX_SAMPLE_AGE_MS } from "./insight/retention.js";

const REQUESTS_KEPT_MS = 7 * DAY_MS;
/** A rollback of the record is noticed only at a revision that is still listed. */
const REVISIONS_KEPT_MS = 90 * DAY_MS;
/** Rows in one transaction, which other writes wait for. One upload can hold 64 MiB. */
const BATCH_SIZES: Partial<Record<ExpiringTable, number>> = { uploads: 1, requests: 100 };
const DEFAULT_BATCH_SIZE = 2000;

/** What is older than this has expired. */
function cutoffsAt(now: number): Record<ExpiringTable, number> {
  const firstDay = dayOf(now) - DAYS_KEPT + 1;
  return {
    requests: now - REQUESTS_KEPT_MS,
    // Much later than they stop being listed, since this clock may be the one that is wrong.
    control_planes: now - DAY_MS,
    uploads: now - UPLOAD_LIFETIME_MS,
    sign_ins: now,
    sidecar_reports: now,
    invitations: now,
    claim_watches: now,
    insight_days: firstDay,
    insight_gaps: firstDay,
    insight_people: now - KEPT.insight_people.ms,
    insight_refusals: now - KEPT.insight_refusals.ms,
    insight_erasures: now - MAX_SAMPLE_AGE_MS,
  };
}

/** Deletes whatever has expired, a batch at a time, and yields the table and the number of rows after each. */
export async function* sweep(store: Store): AsyncGenerator<[table: string, rows: number]> {
  const now = store.clock();
  for (const [table, before] of Object.entries(cutoffsAt(now)) as [ExpiringTable, number][]) {
    const limit = BATCH_SIZES[table] ?? DEFAULT_BATCH_SIZE;
    for (let rows = limit; rows >= limit; ) {
      rows = await store.write(({ expired }) => expired.remove(table, before, limit));
      yield [table, rows];
    }
  }
  // A revision is the time of its commit.
  yield [
    "revisions",
    await store.write(({ outbox }) => outbox.forgetRevisionsBefore(now - REVISIONS_KEPT_MS)),
  ];
  for (const table of ["insight_people", "insight_refusals"] as const)
    yield [table, await store.write(({ people }) => people.keepNewest(table, KEPT[table].inAll))];
}
