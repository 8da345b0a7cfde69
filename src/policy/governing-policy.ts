import { allowAll, type Policy, type PolicyLookup } from "./policy.js";

/** The policies that govern one name. They differ only where a report-only policy is in the way. */
export interface Governors {
  /** Decides logins. A report-only policy counts here as the default one, so a trial never lifts a parent's block. */
  enforced?: Policy;
  /** Would decide if every report-only policy were enforced. */
  foreseen?: Policy;
}

/** The domain's own policy if it is verified, or else that of the nearest parent that includes subdomains. */
export function governorsOf(domain: string, lookup: PolicyLookup): Governors {
  if (domain[0] === "[" || !domain.includes(".")) return {};
  const own = lookup(domain);
  if (!own) return inheritedGovernors(domain, lookup);
  return { enforced: own.reportOnly ? allowAll(domain) : own, foreseen: own };
}

/** The policies that would govern the domain if it were not verified itself. */
export function inheritedGovernors(domain: string, lookup: PolicyLookup): Governors {
  let foreseen: Policy | undefined;
  for (const parent of parentsOf(domain)) {
    const policy = lookup(parent);
    if (!policy?.includeSubdomains) continue;
    foreseen ??= policy;
    if (!policy.reportOnly) return { enforced: policy, foreseen };
  }
  return { foreseen };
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
