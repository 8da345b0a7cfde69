import { at, invalid, Refusal } from "../../../base/refusal.js";
import type { Policy } from "../../../policy/policy.js";
import { organizationExists, requireSoleOwner } from "../access/roles.js";
import { findConnector } from "../directory/connectors.js";
import { checkNameIsFree } from "../directory/organizations.js";
import type { Transaction } from "../transaction.js";
import { findVerified, policyOf } from "./domain-rows.js";
import { requireVerified, visibleClaim } from "./find-domains.js";
import { type PlannedChange, requireOwnConnector } from "./policy-changes.js";
import { restrictingParent } from "./subdomain-exemptions.js";

const DEFAULT_ORGANIZATION = "default";

export interface Entry {
  policy: Policy;
  organization: string;
  /** For error messages. */
  place: string;
}

/** What an import must create first. Connectors map to their organization. */
interface Missing {
  organizations: Set<string>;
  connectors: Map<string, string>;
}

/** Checks that the caller may set each entry, and finds what it would replace. Nothing is written. */
export function planEntries(
  tx: Transaction,
  entries: Entry[],
  importing: boolean,
): { planned: PlannedChange[]; missing: Missing } {
  const missing: Missing = { organizations: new Set(), connectors: new Map() };
  const owned = new Set<string>();
  const plan = (entry: Entry): PlannedChange =>
    importing ? planImport(tx, entry, missing) : planOwn(tx, entry, owned);
  return {
    planned: entries.map((entry) => at(entry.place, () => plan(entry), { domain: entry.policy.domain })),
    missing,
  };
}

function planOwn(tx: Transaction, { policy, organization }: Entry, owned: Set<string>): PlannedChange {
  const claim = visibleClaim(tx, { domain: policy.domain, organization });
  if (!owned.has(claim.organization)) requireSoleOwner(tx, claim.organization);
  owned.add(claim.organization);
  requireVerified(claim);
  requireOwnConnector(tx, claim.organization, policy.connector);
  return { organization: claim.organization, before: policyOf(claim), after: policy };
}

function planImport(
  tx: Transaction,
  { policy, organization: named }: Entry,
  missing: Missing,
): PlannedChange {
  const held = findVerified(tx.db, policy.domain);
  const organization = named || held?.organization || DEFAULT_ORGANIZATION;
  if (held && held.organization !== organization) {
    throw new Refusal(
      "DOMAIN_HELD_ELSEWHERE",
      `${held.organization} holds ${policy.domain}; name that organization, or release the domain first`,
    );
  }
  if (!held && !missing.organizations.has(organization) && !organizationExists(tx, organization)) {
    checkNameIsFree(tx, organization);
    missing.organizations.add(organization);
  }
  if (policy.connector !== "") {
    const owner =
      missing.connectors.get(policy.connector) ?? findConnector(tx, policy.connector)?.organization;
    if (owner === undefined) missing.connectors.set(policy.connector, organization);
    else if (owner !== organization) {
      throw invalid(
        `the connector belongs to ${owner} and ${policy.domain} to ${organization}; SSO_ONLY takes only the organization's own`,
      );
    }
  }
  if (held) return { organization, before: policyOf(held), after: policy };
  return { organization, after: policy, escapes: restrictingParent(tx, policy.domain) };
}
