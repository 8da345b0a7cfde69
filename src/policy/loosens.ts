import { restrictionAt } from "./decide.js";
import type { PolicyLookup } from "./policy.js";

/** Whether a login at the domain, or at a name under it, is refused with `now` and would be allowed with `then`. */
export function loosens(domain: string, now: PolicyLookup, then: PolicyLookup): boolean {
  // No domain has a "*", so that name stands for every subdomain that is not verified itself.
  return [domain, `*.${domain}`].some((name) => {
    const before = restrictionAt(name, now);
    if (!before) return false;
    const after = restrictionAt(name, then);
    return !after || (after.policy === "SSO_ONLY" && after.connector !== before.connector);
  });
}
