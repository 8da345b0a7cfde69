import { invalid, Refusal } from "../../../base/refusal.js";
import type { Transaction } from "../transaction.js";

/** The revision whose rollout a caller asks for. 0 stands for the newest. */
export async function revisionToCount({ records }: Transaction, asked: bigint): Promise<number> {
  const newest = await records.state.revision();
  if (asked > newest) throw invalid(`the record's newest revision is ${newest}`);
  const revision = Number(asked) || newest;
  // Sidecars that are past such a revision do not enforce what it changed.
  if ((await records.outbox.hadRevision(revision)) === false)
    throw new Refusal(
      "REVISION_CONFLICT",
      `the record has no revision ${revision}; a restore may have undone it`,
    );
  return revision;
}
