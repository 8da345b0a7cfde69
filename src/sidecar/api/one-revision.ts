import { Refusal } from "../../base/refusal.js";
import type { Steps } from "../../base/slices.js";
import { decide, type Login, type Verdict } from "../../policy/decide.js";
import { governorsOf } from "../../policy/governing-policy.js";
import type { Policy, PolicyLookup } from "../../policy/policy.js";
import type { PolicySource, PolicyView } from "../follow/policy-source.js";

const MAX_ATTEMPTS = 5;
/** After a change has spoilt one attempt, this many look-ups run without a pause, so that no change can spoil them. */
const UNBROKEN_LOOKUPS = 8192;

/**
 * Decides logins with pauses, and starts over if the replica moves on during one.
 * Holding the replica still instead would let a batch delay a block for everyone.
 */
export function* decideAtOneRevision(
  logins: Login[],
  source: Pick<PolicySource, "view">,
): Steps<{ view: PolicyView; verdicts: Verdict[] }> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const verdicts = yield* tryToDecide(logins, source, attempt === 0 ? 0 : UNBROKEN_LOOKUPS);
    if (verdicts) return { view: source.view(), verdicts };
  }
  throw new Refusal(
    "OVERLOADED",
    "the policies change too often to decide so many addresses at one revision; try again, or send fewer",
  );
}

function* tryToDecide(
  logins: Login[],
  source: Pick<PolicySource, "view">,
  unbrokenLookups: number,
): Steps<Verdict[] | undefined> {
  const view = source.view();
  const verdicts: Verdict[] = [];
  let lookups = 0;
  for (const login of logins) {
    // One login can take 32,000 look-ups, so they are made ahead of its decision, one domain to a step.
    const found = new Map<string, Policy>();
    const lookAhead: PolicyLookup = (domain) => {
      lookups++;
      const policy = view.lookup(domain);
      if (policy) found.set(domain, policy);
      return policy;
    };
    for (const domain of login.domains) {
      governorsOf(domain, lookAhead);
      if (lookups <= unbrokenLookups) continue;
      yield;
      if (source.view().revision !== view.revision) return undefined;
    }
    verdicts.push(decide(login, (domain) => found.get(domain)));
  }
  return verdicts;
}
