import { mapInBatches } from "../../../base/batches.js";
import { invalid, Refusal } from "../../../base/refusal.js";
import { allowAll, MAX_ENTRIES, restricts } from "../../../policy/policy.js";
import { isStaff } from "../access/caller.js";
import { requireSoleOwner } from "../access/roles.js";
import type { PlannedChange } from "../domains/policy-changes.js";
import type { Transaction } from "../transaction.js";
import type { Entry } from "./entries.js";

const PAGE_SIZE = 2000;

/** Returns to the default policy each of the organization's restricting domains that no entry lists. */
export async function planPruning(
  tx: Transaction,
  organization: string,
  entries: Entry[],
): Promise<PlannedChange[]> {
  // A download that failed, or a filter that matched nothing, looks just like a list with nobody on it.
  if (entries.length === 0)
    throw invalid("an empty list never prunes; to lift every policy, list the domains as ALLOW_ALL");
  if (!isStaff(tx.caller)) await requireSoleOwner(tx, organization);

  const listed = new Set(await mapInBatches(entries, ({ policy }) => policy.domain));
  const changes: PlannedChange[] = [];
  for await (const page of tx.records.domains.policies(PAGE_SIZE, { organization })) {
    const unlisted = page.filter((policy) => restricts(policy) && !listed.has(policy.domain));
    for (const claim of await tx.records.domains.claimsOn(unlisted.map(({ domain }) => domain)))
      if (claim.policy) changes.push({ claim, after: allowAll(claim.domain) });
    if (changes.length > MAX_ENTRIES)
      throw new Refusal("LIMIT_EXCEEDED", `one apply prunes at most ${MAX_ENTRIES} domains`);
  }
  return changes;
}
