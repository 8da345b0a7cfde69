import { restrictionAt } from "./decide.js";
import { governorsOf } from "./governing-policy.js";
import { loosens, namesOf } from "./loosens.js";
import type { Policy, PolicyLookup } from "./policy.js";
import { restricts } from "./policy.js";

/** What a change of one domain's policy does to logins at that domain and under it, parents' policies included. */
export interface Effect {
  /** Some name comes under an enforced BLOCK_ALL. */
  blocked: boolean;
  /** Some login that was allowed is refused. It is true with `blocked`. */
  tightened: boolean;
  /** Some login that was refused is allowed. */
  opened: boolean;
  /** The parent whose restriction, enforced or on trial, loses or gains names. */
  parent?: { domain: string; names: "lost" | "gained" };
}

/** `now` and `then` find every domain's policy before and after the revision. */
export function effectOf(domain: string, now: PolicyLookup, then: PolicyLookup): Effect {
  const blocks = (name: string, lookup: PolicyLookup): boolean =>
    restrictionAt(name, lookup)?.policy === "BLOCK_ALL";
  return {
    blocked: namesOf(domain).some((name) => blocks(name, then) && !blocks(name, now)),
    tightened: loosens(domain, then, now),
    opened: loosens(domain, now, then),
    // A parent that changes in the same revision has not lost or gained names through this domain.
    parent: parentAffected(domain, now, (name) => (name === domain ? then : now)(name)),
  };
}

/** The effect where no parent's policy plays a part. */
export function ownEffectOf(domain: string, before: Policy | undefined, after: Policy | undefined): Effect {
  const only =
    (policy: Policy | undefined): PolicyLookup =>
    (name) =>
      name === domain ? policy : undefined;
  return effectOf(domain, only(before), only(after));
}

function parentAffected(domain: string, now: PolicyLookup, then: PolicyLookup): Effect["parent"] {
  const parentOver = (name: string, lookup: PolicyLookup): string | undefined => {
    const { enforced, foreseen } = governorsOf(name, lookup);
    return [enforced, foreseen].find((policy) => restricts(policy) && policy?.domain !== domain)?.domain;
  };
  for (const name of namesOf(domain)) {
    const [before, after] = [parentOver(name, now), parentOver(name, then)];
    if (before && !after) return { domain: before, names: "lost" };
    if (after && !before) return { domain: after, names: "gained" };
  }
  return undefined;
}
