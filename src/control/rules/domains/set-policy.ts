import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import {
  type SetPolicyRequest,
  type SetPolicyResponse,
  SetPolicyResponseSchema,
  type UnblockDomainResponse,
  UnblockDomainResponseSchema,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { allowAll, restricts, samePolicy } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { requireSoleOwner, requireStaff } from "../access/roles.js";
import { once } from "../once.js";
import type { Transaction } from "../transaction.js";
import { findVerified, policyOf } from "./domain-rows.js";
import { requireVerified, visibleClaim } from "./find-domains.js";
import { changeToMessage, commitChanges, outlookOf, requireOwnConnector } from "./policy-changes.js";
import { exemptionWarnings, restrictingParent } from "./subdomain-exemptions.js";
import { lockoutWarnings, requireAcknowledged } from "./warnings.js";

export function setPolicy(tx: Transaction, request: SetPolicyRequest): SetPolicyResponse {
  const after = checkPolicy(policyFromMessage(request.policy));
  const expected = Number(request.expectedRevision);
  return once(tx, request, after, SetPolicyResponseSchema, () => {
    const claim = visibleClaim(tx, after);
    const { organization } = claim;
    requireSoleOwner(tx, organization);
    requireVerified(claim);
    requireOwnConnector(tx, organization, after.connector);
    if (expected !== 0 && expected !== claim.revision) {
      throw new Refusal(
        "REVISION_CONFLICT",
        `${claim.domain} is now at revision ${claim.revision}; read its policy again before changing it`,
      );
    }

    const change = { organization, before: policyOf(claim), after };
    const changed = !samePolicy(change.before, after);
    const warnings = [
      ...lockoutWarnings(tx, outlookOf([change])),
      ...exemptionWarnings(tx, after, organization),
    ];
    const plan = {
      change: changeToMessage(change),
      changed,
      warnings,
      domainRevision: BigInt(claim.revision),
    };
    if (request.dryRun) return create(SetPolicyResponseSchema, plan);

    requireAcknowledged(warnings, request.acknowledgeLockout);
    const revision = BigInt(commitChanges(tx, changed ? [change] : []));
    return create(SetPolicyResponseSchema, {
      ...plan,
      domainRevision: changed ? revision : plan.domainRevision,
      rollout: { revision },
    });
  });
}

export function unblockDomain(tx: Transaction, domain: string): UnblockDomainResponse {
  requireStaff(tx, "un-block a domain");
  tx.requireReason();
  const name = parseDomain(domain.trim());
  const parent = !findVerified(tx.db, name) && restrictingParent(tx, name);
  if (parent)
    throw new Refusal(
      "NOT_FOUND",
      `${name} has no policy of its own; the one to lift is that of ${parent.domain}`,
    );
  const claim = visibleClaim(tx, { domain });
  requireVerified(claim);
  const before = policyOf(claim);
  const changed = restricts(before);
  // Keeping include_subdomains frees everyone the policy covered, where they might otherwise fall to a parent's.
  const after = changed ? { ...allowAll(claim.domain), includeSubdomains: before.includeSubdomains } : before;
  const change = { organization: claim.organization, before, after };
  const revision = BigInt(commitChanges(tx, changed ? [change] : []));
  return create(UnblockDomainResponseSchema, {
    change: changeToMessage(change),
    changed,
    rollout: { revision },
  });
}
