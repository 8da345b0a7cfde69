import { inheritedGovernors } from "../../../policy/governing-policy.js";
import { type Policy, restricts } from "../../../policy/policy.js";
import type { Transaction } from "../transaction.js";
import { type DomainRow, findVerified, policyLookup, verifiedSubdomains } from "./domain-rows.js";
import type { Warning } from "./warnings.js";

const MAX_NAMED_SUBDOMAINS = 5;

/** A verified domain speaks for itself, so verifying one takes it out from under this parent's restriction. */
export function restrictingParent(tx: Transaction, domain: string): DomainRow | undefined {
  const { enforced, foreseen } = inheritedGovernors(domain, policyLookup(tx.db));
  const parent = [enforced, foreseen].find(restricts);
  return parent && findVerified(tx.db, parent.domain);
}

export function escapeWarning(own: Policy, parent: DomainRow): Warning {
  const instead = own.policy + (own.reportOnly ? ", report only" : "");
  const message = `${own.domain} leaves the ${parent.policy} policy of ${parent.domain}. Its own policy applies instead: ${instead}.`;
  return { code: "ESCAPES_PARENT", message, domain: parent.domain };
}

/** Tells the parent's holder, who may be another organization. */
export function auditEscape(tx: Transaction, domain: string, parent: DomainRow, revision: number): void {
  const subject = { domain: parent.domain, organization: parent.organization, target: domain };
  tx.audit({ action: "domain.subdomain_exempted", ...subject, after: undefined, reason: "", revision });
}

/** Names the verified subdomains that a policy seems to cover and does not. */
export function exemptionWarnings(tx: Transaction, policy: Policy, organization: string): Warning[] {
  if (!policy.includeSubdomains || !restricts(policy)) return [];
  const found = verifiedSubdomains(tx.db, policy.domain, MAX_NAMED_SUBDOMAINS + 1);
  if (found.length === 0) return [];
  const names = found
    .filter((row) => row.organization === organization)
    .map((row) => row.domain)
    .slice(0, MAX_NAMED_SUBDOMAINS);
  const list =
    names.length === 0 ? "" : `: ${names.join(", ")}${names.length < found.length ? " and others" : ""}`;
  const message = `Subdomains of ${policy.domain} that are verified themselves keep their own policies${list}.`;
  return [{ code: "SUBDOMAINS_EXEMPT", message, domain: policy.domain }];
}
