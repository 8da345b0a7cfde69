import { create } from "@bufbuild/protobuf";
import {
  type ApplyPoliciesRequest,
  type ApplyPoliciesResponse,
  ApplyPoliciesResponseSchema,
  type PolicyEntry as PolicyEntryMessage,
} from "../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../policy/check-policy.js";
import { checkName } from "../../policy/name.js";
import { byDomain, MAX_ENTRIES, type Policy, samePolicy } from "../../policy/policy.js";
import { policyFromMessage } from "../../policy/policy-message.js";
import { at, invalid, Refusal } from "../../refusal.js";
import { isStaff } from "../access/caller.js";
import { organizationExists, requireSoleOwner, requireStaff } from "../access/roles.js";
import { findConnector, insertConnector } from "../directory/connectors.js";
import { checkNameIsFree, insertOrganization } from "../directory/organizations.js";
import { fingerprintOf, once } from "../once.js";
import type { Transaction } from "../transaction.js";
import { findVerified, policyOf } from "./domain-rows.js";
import { requireVerified, visibleClaim } from "./find-domains.js";
import {
  changeToMessage,
  commitChanges,
  outlookOf,
  type PlannedChange,
  requireOwnConnector,
} from "./policy-changes.js";
import { lockoutWarnings, requireAcknowledged } from "./warnings.js";

const DEFAULT_ORGANIZATION = "default";
const MAX_LISTED_CHANGES = 1000;

interface Entry {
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

/** `request.entries` holds every entry, uploaded ones included. */
export function applyPolicies(tx: Transaction, request: ApplyPoliciesRequest): ApplyPoliciesResponse {
  if (request.assumeVerified) requireStaff(tx, "assume that domains are verified");
  else if (isStaff(tx.caller))
    throw new Refusal(
      "PERMISSION_DENIED",
      "staff apply policies only with --assume-verified, which is audited as an import",
    );
  const entries = checkEntries(request.entries);
  const meaning = entries.map(({ policy, organization }) => [policy, organization]);

  return once(tx, request, meaning, ApplyPoliciesResponseSchema, () => {
    const missing: Missing = { organizations: new Set(), connectors: new Map() };
    const planEntry = (entry: Entry): PlannedChange =>
      request.assumeVerified ? planImport(tx, entry, missing) : planOwn(tx, entry);
    const changes = entries
      .map((entry) => at(entry.place, () => planEntry(entry), { domain: entry.policy.domain }))
      .filter(({ before, after }) => !before || !samePolicy(before, after))
      .sort((a, b) => byDomain(a.after, b.after));
    const plan = fingerprintOf(changes);
    if (request.expectedPlan !== "" && request.expectedPlan !== plan) {
      throw new Refusal(
        "REVISION_CONFLICT",
        "some of these domains have changed since the plan was made; apply again to see a new one",
      );
    }

    const created = changes.filter(({ before }) => !before).length;
    const warnings = lockoutWarnings(tx, outlookOf(changes));
    const summary = {
      changes: changes.slice(0, MAX_LISTED_CHANGES).map(changeToMessage),
      created,
      updated: changes.length - created,
      unchanged: entries.length - changes.length,
      organizationsCreated: missing.organizations.size,
      connectorsCreated: missing.connectors.size,
      warnings,
      plan,
    };
    if (request.dryRun) return create(ApplyPoliciesResponseSchema, summary);

    requireAcknowledged(warnings, request.acknowledgeLockout);
    for (const name of missing.organizations) insertOrganization(tx, name, name);
    for (const [name, organization] of missing.connectors)
      insertConnector(tx, { name, organization, displayName: name, issuerUrl: "" });
    return create(ApplyPoliciesResponseSchema, {
      ...summary,
      rollout: { revision: BigInt(commitChanges(tx, changes)) },
    });
  });
}

export function checkEntryCount(count: number): void {
  if (count > MAX_ENTRIES)
    throw new Refusal("LIMIT_EXCEEDED", `one apply takes at most ${MAX_ENTRIES} domains; split the list`);
}

function checkEntries(messages: PolicyEntryMessage[]): Entry[] {
  checkEntryCount(messages.length);
  const places = new Map<string, string>();
  return messages.map(({ policy: message, organization, line }, index) => {
    const place = line > 0 ? `line ${line}` : `entries[${index}]`;
    return at(place, () => {
      const policy = checkPolicy(policyFromMessage(message));
      if (places.has(policy.domain))
        throw invalid(`${policy.domain} is also at ${places.get(policy.domain)}; list it once`);
      places.set(policy.domain, place);
      return { policy, organization: organization && checkName("organization", organization), place };
    });
  });
}

function planOwn(tx: Transaction, { policy, organization }: Entry): PlannedChange {
  const claim = visibleClaim(tx, { domain: policy.domain, organization });
  requireSoleOwner(tx, claim.organization);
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
  return { organization, before: held && policyOf(held), after: policy };
}
