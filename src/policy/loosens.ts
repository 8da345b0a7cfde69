import { restrictionAt } from "./decide.js";
import type { Policy, PolicyLookup } from "./policy.js";

/** Whether a login at the domain, or at a name under it, is refused with `now` and would be allowed with `then`. */
export function loosens(domain: string, now: PolicyLookup, then: PolicyLookup): boolean {
  return namesOf(domain).some((name) => admitsMore(restrictionAt(name, now), restrictionAt(name, then)));
}

/** Whether some login that one restriction refuses gets past another, or past none. */
export function admitsMore(before: Policy | undefined, after: Policy | undefined): boolean {
  if (!before) return false;
  if (after?.policy !== "SSO_ONLY") return !after;
  // A connector without an issuer takes a login from any.
  return after.connector !== before.connector || (Boolean(before.issuer) && after.issuer !== before.issuer);
}

/** The domain, and one name that stands for every subdomain that is not verified itself, since no domain has a "*". */
export function namesOf(domain: string): string[] {
  return [domain, `*.${domain}`];
}
