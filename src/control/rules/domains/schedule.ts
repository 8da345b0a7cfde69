import { Loop } from "../../../base/loop.js";
import { invalid } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { loosens } from "../../../policy/loosens.js";
import type { Policy, PolicyLookup } from "../../../policy/policy.js";
import { restricts, samePolicy } from "../../../policy/policy.js";
import type { Publisher } from "../../publish/publisher.js";
import { fullMessageOf } from "../../store/engine.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { SYSTEM } from "../access/caller.js";
import type { Authority } from "../authority.js";
import type { Outlook } from "./holdings.js";
import type { PlannedChange } from "./policy-changes.js";
import { commitChanges, outlookOf } from "./policy-changes.js";

const INTERVAL_MS = 1000;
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
export function requireNothingLifted(
  { after, enforceAt }: PlannedChange,
  now: PolicyLookup,
  then: PolicyLookup,
): void {
  if (enforceAt === undefined || !loosens(after.domain, now, then)) return;
  throw invalid(
    `a policy that is enforced at ${after.domain} now would be lifted until that time; enforce the new one now, or lift the old one yourself first`,
  );
}

/** How things will stand once the scheduled changes are enforced too. */
export function eventualOutlookOf(changes: PlannedChange[]): Outlook {
  const outlook = outlookOf(changes);
  for (const { after, enforceAt } of changes)
    if (enforceAt !== undefined) outlook.set(after.domain, enforced(after));
  return outlook;
}

/** Enforces what is due, however late. Every control plane runs it, so that it waits for no leader. */
export function createEnforcer(authority: Authority, publisher: Publisher, log: Logger): Loop {
  const problem = new Problem(log, "enforcing scheduled policies");
  const step = async (): Promise<void> => {
    if ((await authority.store.read(({ domains }) => domains.dueBy(Date.now(), 1))).length > 0) {
      const revision = await authority.write(SYSTEM, { action: "policy.enforce" }, async (tx) => {
        const due = await tx.records.domains.dueBy(tx.now, BATCH_SIZE);
        return commitChanges(
          tx,
          "policy.enforce",
          due.map((claim) => ({ claim, after: enforced(claim.policy) })),
        );
      });
      await publisher.flush(revision);
      loop.wake();
    }
    problem.clear();
  };
  const loop = new Loop(INTERVAL_MS, step, (error) => problem.raise(fullMessageOf(error)));
  return loop;
}

function enforced(policy: Policy): Policy {
  return { ...policy, reportOnly: false };
}
