import { invalid } from "../../../base/refusal.js";
import type { Policy } from "../../../policy/policy.js";
import { restricts, samePolicy } from "../../../policy/policy.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { SYSTEM } from "../access/caller.js";
import type { Authority } from "../authority.js";
import { commitChanges } from "./commit-changes.js";
import type { ProposedPolicies } from "./nearby-claims.js";
import type { Assessed, PlannedChange } from "./policy-changes.js";
import { assess, proposedBy } from "./policy-changes.js";

const BATCH_SIZE = 2000;
const LATEST = Date.UTC(9999, 11, 31);

/** A policy as it is stored: one that is to be enforced later is report-only until then. */
export function scheduled(policy: Policy, enforceAt: number | undefined): Policy {
  if (enforceAt === undefined) return policy;
  if (!restricts(policy)) throw invalid("ALLOW_ALL refuses nobody, so there is nothing to enforce later");
  if (!(enforceAt > 0 && enforceAt <= LATEST))
    throw invalid("the time to enforce it must be from 1970 to 9999");
  return { ...policy, reportOnly: true };
}

/**
 * The change that asks for a policy, or nothing where the claim has it already. A time that has passed is refused,
 * since a slip in the year would enforce at once, unless it is a file applied again after its time.
 */
export function changeOf(
  claim: Claim,
  after: Policy,
  enforceAt: number | undefined,
  now: number,
): PlannedChange | undefined {
  const { policy: before } = claim;
  if (before && samePolicy(before, after) && claim.enforceAt === enforceAt) return undefined;
  if (enforceAt !== undefined && enforceAt <= now) {
    if (before && samePolicy(before, enforced(after))) return undefined;
    throw invalid(
      `${new Date(enforceAt).toISOString()} has passed; give a later time, or leave it out to enforce the policy now`,
    );
  }
  return { claim, after, enforceAt };
}

/** "Enforce on Monday" must not open until Monday what is closed today. */
export function requireNothingLifted({ after, enforceAt, effect }: Assessed<PlannedChange>): void {
  if (enforceAt === undefined || !effect.opened) return;
  throw invalid(
    `a policy that is enforced at ${after.domain} now would be lifted until that time; enforce the new one now, or lift the old one yourself first`,
  );
}

/** How things will stand once the scheduled changes are enforced too. */
export function eventuallyProposedBy(changes: PlannedChange[]): ProposedPolicies {
  const proposed = proposedBy(changes);
  for (const { after, enforceAt } of changes)
    if (enforceAt !== undefined) proposed.set(after.domain, enforced(after));
  return proposed;
}

/** Enforces one batch of the policies whose time has come, however late. Returns the record's revision. */
export function enforceDue(authority: Authority): Promise<number> {
  return authority.write(SYSTEM, { action: "policy.enforce" }, async (tx) => {
    const due = await tx.records.domains.dueBy(tx.now, BATCH_SIZE);
    const changes = due.map((claim) => ({ claim, after: enforced(claim.policy) }));
    return commitChanges(tx, "policy.enforce", await assess(tx.records, changes));
  });
}

function enforced(policy: Policy): Policy {
  return { ...policy, reportOnly: false };
}
