import { type Governors, governorsOf } from "./governing-policy.js";
import { sameIssuer } from "./issuer.js";
import { byDomain, type Policy, type PolicyLookup, restricts } from "./policy.js";

export type DenyReason = "EmailDomainBlocked" | "SsoAuthorityConflict" | "EmailDomainRequiresSso";

export interface Login {
  /** The domain of every verified address of the account. */
  domains: readonly string[];
  /** The connector of a federated login; absent for every other method. */
  connector?: string;
  /** The issuer that vouched for a federated login, where the auth server says. */
  issuer?: string;
}

export interface Verdict {
  /** Empty for an allow. */
  reason: DenyReason | "";
  requiredConnector: string;
  /** That connector's issuer, if it has one. */
  requiredIssuer: string;
  requiredConnectorDisplayName: string;
  /** What the reason would be with report-only policies enforced, where that differs. */
  reportOnlyReason: DenyReason | "";
  /** Each restricting policy that governs the account, or would with report-only policies enforced, sorted by domain. */
  policies: Policy[];
  /** For each of the login's domains, in its order. */
  governors: Governors[];
}

export function decide(login: Login, lookup: PolicyLookup): Verdict {
  const enforced: Policy[] = [];
  const foreseen: Policy[] = [];
  const found = new Map<string, Policy>();
  const note = (list: Policy[], policy: Policy | undefined): void => {
    if (!policy || !restricts(policy)) return;
    list.push(policy);
    found.set(policy.domain, policy);
  };
  const governors: Governors[] = [];
  for (const domain of login.domains) {
    const own = governors[login.domains.indexOf(domain)] ?? governorsOf(domain, lookup);
    governors.push(own);
    note(enforced, own.enforced);
    note(foreseen, own.foreseen);
  }
  const reason = denyReason(enforced, login);
  const foreseenReason = denyReason(foreseen, login);
  const required = reason === "EmailDomainRequiresSso" ? enforced[0] : undefined;
  return {
    reason,
    requiredConnector: required?.connector ?? "",
    requiredIssuer: required?.issuer ?? "",
    requiredConnectorDisplayName: required?.connectorDisplayName ?? "",
    reportOnlyReason: foreseenReason === reason ? "" : foreseenReason,
    policies: [...found.values()].sort(byDomain),
    governors,
  };
}

/** The enforced BLOCK_ALL or SSO_ONLY policy that governs a domain, if there is one. */
export function restrictionAt(domain: string, lookup: PolicyLookup): Policy | undefined {
  const { enforced } = governorsOf(domain, lookup);
  return restricts(enforced) ? enforced : undefined;
}

function denyReason(policies: Policy[], login: Login): DenyReason | "" {
  const [first] = policies;
  if (!first) return "";
  if (policies.some(({ policy }) => policy === "BLOCK_ALL")) return "EmailDomainBlocked";
  if (policies.some(({ connector }) => connector !== first.connector)) return "SsoAuthorityConflict";
  return policies.every((policy) => satisfies(login, policy)) ? "" : "EmailDomainRequiresSso";
}

// Where either side names none, the connector's name decides.
export function satisfies(
  { connector, issuer }: Omit<Login, "domains">,
  policy: Omit<Login, "domains">,
): boolean {
  return connector === policy.connector && (!issuer || !policy.issuer || sameIssuer(issuer, policy.issuer));
}
