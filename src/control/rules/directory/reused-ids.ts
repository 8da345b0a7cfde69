import { identityOfAccount, linkOwnerOf } from "../access/caller.js";
import type { Transaction } from "../transaction.js";

/**
 * For accounts that are being created. One that takes a deleted account's id gets none of its sign-ins, portal links,
 * request ids, uploads or count of refusals. Its tokens cannot be deleted, so `confirmCaller` refuses them.
 */
export async function startAfresh({ records: { accounts }, now }: Transaction, ids: string[]): Promise<void> {
  const reused = await accounts.markReused(ids, now);
  if (reused.length === 0) return;
  await accounts.forgetCallers(reused.flatMap((id) => [identityOfAccount(id), linkOwnerOf(id)]));
}
