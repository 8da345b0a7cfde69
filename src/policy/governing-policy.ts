import type { Policy, PolicyLookup } from "./policy.js";

/** The domain's own policy if it is verified, or else that of the nearest parent that includes subdomains. */
export function governingPolicy(domain: string, lookup: PolicyLookup): Policy | undefined {
  if (domain[0] === "[" || !domain.includes(".")) return undefined;
  return lookup(domain) ?? inheritedPolicy(domain, lookup);
}

/** The policy that would govern the domain if it were not verified itself. */
export function inheritedPolicy(domain: string, lookup: PolicyLookup): Policy | undefined {
  for (const parent of parentsOf(domain)) {
    const policy = lookup(parent);
    if (policy?.includeSubdomains) return policy;
  }
  return undefined;
}

/** Nearest first, without the top-level label, which nobody can verify. */
export function parentsOf(domain: string): string[] {
  const parents: string[] = [];
  const lastDot = domain.lastIndexOf(".");
  for (let dot = domain.indexOf("."); dot < lastDot; dot = domain.indexOf(".", dot + 1)) {
    parents.push(domain.slice(dot + 1));
  }
  return parents;
}
