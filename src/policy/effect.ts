import { restrictionAt } from "./decide.js";
import { governorsOf } from "./governing-policy.js";
import { admitsMore, namesOf } from "./loosens.js";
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
  // A parent that changes in the same revision has not lost or gained names through this domain.
  const alone: PolicyLookup = (name) => (name === domain ? then : now)(name);
  const effect: Effect = { blocked: false, tightened: false, opened: false, parent: undefined };
  for (const name of namesOf(domain)) {
    const [before, after] = [restrictionAt(name, now), restrictionAt(name, then)];
    effect.blocked ||= after?.policy === "BLOCK_ALL" && before?.policy !== "BLOCK_ALL";
    effect.tightened ||= admitsMore(after, before);
    effect.opened ||= admitsMore(before, after);
    effect.parent ??= parentAffected(parentOver(name, domain, now), parentOver(name, domain, alone));
  }
  return effect;
}

/** The effect where no parent's policy plays a part. */
export function ownEffectOf(domain: string, before: Policy | undefined, after: Policy | undefined): Effect {
  const only =
    (policy: Policy | undefined): PolicyLookup =>
    (name) =>
      name === domain ? policy : undefined;
  return effectOf(domain, only(before), only(after));
}

/** The restricting policy of a domain other than `domain` that governs a name, enforced or on trial. */
function parentOver(name: string, domain: string, lookup: PolicyLookup): string | undefined {
  const { enforced, foreseen } = governorsOf(name, lookup);
  return [enforced, foreseen].find((policy) => restricts(policy) && policy?.domain !== domain)?.domain;
}

function parentAffected(before: string | undefined, after: string | undefined): Effect["parent"] {
  if (before && !after) return { domain: before, names: "lost" };
  if (after && !before) return { domain: after, names: "gained" };
  return undefined;
}
