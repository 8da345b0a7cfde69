import { invalid, Refusal } from "../../../base/refusal.js";
import type { PruneAuditEntriesRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { requireStaff } from "../access/roles.js";
import type { Transaction } from "../transaction.js";

const MAX_PRUNED = 100_000;
const ACTION = "audit.prune";

/** Returns how many entries go. The youngest always stay, so that a stolen staff key cannot wipe its own traces. */
export async function pruneAuditEntries(
  tx: Transaction,
  request: PruneAuditEntriesRequest,
  keepMs: number,
): Promise<number> {
  requireStaff(tx, "prune the audit log");
  tx.requireReason();
  const { audit } = tx.records;
  const throughId = Number(request.throughId);
  if (throughId === 0 || throughId > (await audit.lastId()))
    throw invalid("through_id must be the id of an entry");
  const { count, time } = await audit.measureThrough(throughId, ACTION, MAX_PRUNED + 1);
  // Age comes first, so that a dry run of several calls' worth still hears of it.
  const newest = count > MAX_PRUNED ? ((await audit.find(throughId))?.time ?? time) : time;
  if (newest > tx.now - keepMs) {
    const limit = new Date(tx.now - keepMs).toISOString();
    throw new Refusal("IN_USE", `the entries made since ${limit} are protected from pruning`, {
      remedy: "audit_keep",
    });
  }
  if (count > MAX_PRUNED)
    throw new Refusal("LIMIT_EXCEEDED", `one call prunes at most ${MAX_PRUNED} entries`);
  if (request.dryRun || count === 0) return count;
  // First, so that the log is never empty and no id is used twice.
  await tx.audit({ action: ACTION, after: { throughId, entries: count } });
  await audit.prune(throughId, ACTION);
  return count;
}
