import { create } from "@bufbuild/protobuf";
import { at, invalid, Refusal } from "../../../base/refusal.js";
import {
  type ApplyPoliciesRequest,
  type ApplyPoliciesResponse,
  ApplyPoliciesResponseSchema,
  type PolicyEntry as PolicyEntryMessage,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { checkName } from "../../../policy/name.js";
import { byDomain, MAX_ENTRIES, samePolicy } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { isStaff } from "../access/caller.js";
import { requireStaff } from "../access/roles.js";
import { insertConnector } from "../directory/connectors.js";
import { insertOrganization } from "../directory/organizations.js";
import { fingerprintOf, once } from "../once.js";
import type { Transaction } from "../transaction.js";
import { type Entry, planEntries } from "./plan-entries.js";
import { changeToMessage, commitChanges, loosens, outlookOf, type PlannedChange } from "./policy-changes.js";
import { escapeWarning, exemptionWarnings } from "./subdomain-exemptions.js";
import { lockoutWarnings, requireAcknowledged, type Warning } from "./warnings.js";

const MAX_LISTED_CHANGES = 1000;
const MAX_SUBDOMAIN_WARNINGS = 20;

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
    const { planned, missing } = planEntries(tx, entries, request.assumeVerified);
    const changes = planned
      .filter(({ before, after }) => !before || !samePolicy(before, after))
      .sort((a, b) => byDomain(a.after, b.after));
    const plan = fingerprintOf(changes.map(({ escapes, ...change }) => [change, escapes?.revision]));
    if (request.expectedPlan !== "" && request.expectedPlan !== plan) {
      throw new Refusal(
        "REVISION_CONFLICT",
        "some of these domains have changed since the plan was made; apply again to see a new one",
        { domain: entries[0]?.policy.domain ?? "" },
      );
    }

    const created = changes.filter(({ before }) => !before).length;
    const loosened = changes.filter(loosens);
    const listed = loosened.concat(changes.filter((change) => !loosens(change))).slice(0, MAX_LISTED_CHANGES);
    const warnings = [...lockoutWarnings(tx, outlookOf(changes)), ...subdomainWarnings(tx, changes)];
    const summary = {
      changes: listed.map(changeToMessage),
      loosened: loosened.length,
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

function subdomainWarnings(tx: Transaction, changes: PlannedChange[]): Warning[] {
  const escapes = changes.flatMap(({ after, escapes }) => (escapes ? [escapeWarning(after, escapes)] : []));
  const exemptions = changes.flatMap(({ after, organization }) => exemptionWarnings(tx, after, organization));
  return escapes.concat(exemptions).slice(0, MAX_SUBDOMAIN_WARNINGS);
}
