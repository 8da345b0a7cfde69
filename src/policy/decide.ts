import { governingPolicy } from "./governing-policy.js";
import { byDomain, isEnforced, type Policy, type PolicyLookup, restricts } from "./policy.js";

export type DenyReason = "EmailDomainBlocked" | "SsoAuthorityConflict" | "EmailDomainRequiresSso";

export interface Login {
  /** The domain of every verified address of the account. */
  domains: readonly string[];
  /** The connector of a federated login; absent for every other method. */
  connector?: string;
}

export interface Verdict {
  /** Empty for an allow. */
  reason: DenyReason | "";
  requiredConnector: string;
  /** What the reason would be with report-only policies enforced, where that differs. */
  reportOnlyReason: DenyReason | "";
  /** Each restricting policy that governs the account, sorted by domain. */
  policies: Policy[];
}

export function decide(login: Login, lookup: PolicyLookup): Verdict {
  const found = new Map<string, Policy>();
  for (const domain of new Set(login.domains)) {
    const policy = governingPolicy(domain, lookup);
    if (policy && restricts(policy)) found.set(policy.domain, policy);
  }
  const policies = [...found.values()].sort(byDomain);
  const enforced = policies.filter(isEnforced);
  const reason = denyReason(enforced, login);
  const foreseen = denyReason(policies, login);
  return {
    reason,
    requiredConnector: reason === "EmailDomainRequiresSso" ? (enforced[0]?.connector ?? "") : "",
    reportOnlyReason: foreseen === reason ? "" : foreseen,
    policies,
  };
}

function denyReason(policies: Policy[], login: Login): DenyReason | "" {
  const [first] = policies;
  if (!first) return "";
  if (policies.some(({ policy }) => policy === "BLOCK_ALL")) return "EmailDomainBlocked";
  if (policies.some(({ connector }) => connector !== first.connector)) return "SsoAuthorityConflict";
  return login.connector === first.connector ? "" : "EmailDomainRequiresSso";
}
