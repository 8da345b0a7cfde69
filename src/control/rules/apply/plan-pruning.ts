import { inBatches } from "../../../base/batches.js";
import { invalid, Refusal } from "../../../base/refusal.js";
import { mapInSlices } from "../../../base/slices.js";
import { inheritedGovernors } from "../../../policy/governing-policy.js";
import { allowAll, MAX_ENTRIES, restricts } from "../../../policy/policy.js";
import { isStaff } from "../access/caller.js";
import { requireSoleOwner } from "../access/roles.js";
import { NearbyClaims } from "../domains/nearby-claims.js";
import type { PlannedChange } from "../domains/policy-changes.js";
import { proposedBy } from "../domains/policy-changes.js";
import type { Warning } from "../domains/warnings.js";
import type { Transaction } from "../transaction.js";
import type { Entry } from "./entries.js";

export interface Pruning {
  pruned: PlannedChange[];
  warnings: Warning[];
}

const PAGE_SIZE = 2000;
const MAX_WARNINGS = 20;

/** Returns to the default policy each of the organization's restricting domains that no entry lists. */
export async function planPruning(
  tx: Transaction,
  organization: string,
  entries: Entry[],
  planned: PlannedChange[],
): Promise<Pruning> {
  // A download that failed, or a filter that matched nothing, looks just like a list with nobody on it.
  if (entries.length === 0)
    throw invalid("an empty list never prunes; to lift every policy, list the domains as ALLOW_ALL");
  if (!isStaff(tx.caller)) await requireSoleOwner(tx, organization);

  const listed = new Set(await mapInSlices(entries, ({ policy }) => policy.domain));
  const changes: PlannedChange[] = [];
  for await (const page of tx.records.domains.policies(PAGE_SIZE, { organization })) {
    const unlisted = page.filter((policy) => restricts(policy) && !listed.has(policy.domain));
    for (const claim of await tx.records.domains.claimsOn(unlisted.map(({ domain }) => domain)))
      if (claim.policy) changes.push({ claim, after: allowAll(claim.domain) });
    if (changes.length > MAX_ENTRIES)
      throw new Refusal("LIMIT_EXCEEDED", `one apply prunes at most ${MAX_ENTRIES} domains`);
  }
  return spareGoverned(tx, changes, planned);
}

/** A verified domain speaks for itself, so opening one would take it out from under a parent that the list restricts. */
async function spareGoverned(
  tx: Transaction,
  changes: PlannedChange[],
  planned: PlannedChange[],
): Promise<Pruning> {
  const nearby = await NearbyClaims.around(
    tx.records,
    changes.map(({ after }) => after.domain),
  );
  const then = nearby.lookupAfter(proposedBy(planned.concat(changes)));
  const { pruned, warnings }: Pruning = { pruned: [], warnings: [] };
  for await (const batch of inBatches(changes)) {
    for (const change of batch) {
      const { domain } = change.after;
      const { enforced, foreseen } = inheritedGovernors(domain, then);
      const parent = [enforced, foreseen].find(restricts);
      if (!parent) pruned.push(change);
      else if (warnings.length < MAX_WARNINGS) {
        const message = `${domain} is not listed, and keeps its policy: at ALLOW_ALL it would escape the ${parent.policy} policy of ${parent.domain}. Release it to put it under that one.`;
        warnings.push({ code: "NOT_PRUNED", message, domain });
      }
    }
  }
  return { pruned, warnings };
}
