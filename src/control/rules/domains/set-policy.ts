import { create } from "@bufbuild/protobuf";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import { Refusal } from "../../../base/refusal.js";
import type {
  SetPolicyRequest,
  SetPolicyResponse,
  UnblockDomainResponse,
} from "../../../gen/domaingate/v1/management_pb.js";
import {
  SetPolicyResponseSchema,
  UnblockDomainResponseSchema,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { allowAll, restricts } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { requireSoleOwner, requireStaff } from "../access/roles.js";
import { otherIssuerWarnings } from "../insight/connector-logins.js";
import { fingerprintOf, once } from "../once.js";
import type { Transaction } from "../transaction.js";
import { commitChanges } from "./commit-changes.js";
import { pickClaim, requireVerified, visibleClaim } from "./find-domains.js";
import { NearbyClaims } from "./nearby-claims.js";
import type { PlannedChange } from "./policy-changes.js";
import { assess, assessOne, changeToMessage, withOwnConnector } from "./policy-changes.js";
import { changeOf, eventuallyProposedBy, requireNothingLifted, scheduled } from "./schedule.js";
import { escapeWarnings, exemptionWarnings } from "./subdomain-exemptions.js";
import type { Warning } from "./warnings.js";
import { lockoutWarnings, requireAcknowledged } from "./warnings.js";

export function setPolicy(tx: Transaction, request: SetPolicyRequest): Promise<SetPolicyResponse> {
  const enforceAt = request.enforceTime && timestampMs(request.enforceTime);
  const asked = scheduled(checkPolicy(policyFromMessage(request.policy)), enforceAt);
  const expected = Number(request.expectedRevision);
  const meaning = fingerprintOf([SetPolicyResponseSchema.typeName, { ...asked, enforceAt }]);
  return once(tx, request, meaning, SetPolicyResponseSchema, async () => {
    const found = await visibleClaim(tx, asked);
    const { organization } = found;
    await requireSoleOwner(tx, organization);
    const claim = requireVerified(found);
    const after = withOwnConnector(asked, organization, await tx.records.connectors.find(asked.connector));
    if (expected !== 0 && expected !== claim.revision) {
      throw new Refusal(
        "REVISION_CONFLICT",
        `${claim.domain} is now at revision ${claim.revision}; read its policy again before changing it`,
        { domain: claim.domain },
      );
    }

    const planned = changeOf(claim, after, enforceAt, tx.now);
    const changed = planned !== undefined;
    const change = await assessOne<PlannedChange>(
      tx.records,
      planned ?? { claim, after: claim.policy, enforceAt: claim.enforceAt },
    );
    requireNothingLifted(change);
    const warnings = [
      ...(change.after.reportOnly && change.effect.opened ? [liftedByTrial(claim.domain)] : []),
      ...escapeWarnings(change),
      ...(await lockoutWarnings(tx, eventuallyProposedBy(planned ? [planned] : []))),
      ...(!after.reportOnly || enforceAt ? await otherIssuerWarnings(tx.records, after) : []),
      ...(await exemptionWarnings(tx, after, organization)),
    ];
    const plan = {
      change: changeToMessage(change),
      changed,
      warnings,
      domainRevision: BigInt(claim.revision),
    };
    if (request.dryRun) return create(SetPolicyResponseSchema, plan);

    requireAcknowledged(warnings, request.acknowledgeLockout);
    const revision = BigInt(await commitChanges(tx, "policy.set", changed ? [change] : []));
    return create(SetPolicyResponseSchema, {
      ...plan,
      domainRevision: changed ? revision : plan.domainRevision,
      rollout: { revision },
    });
  });
}

export async function unblockDomain(tx: Transaction, input: string): Promise<UnblockDomainResponse> {
  requireStaff(tx, "un-block a domain");
  tx.requireReason();
  const domain = parseDomain(input.trim());
  const nearby = await NearbyClaims.around(tx.records, [domain]);
  const parent = !nearby.holding(domain) && nearby.restrictingParent(domain);
  if (parent)
    throw new Refusal(
      "NOT_FOUND",
      `${domain} has no policy of its own; the one to lift is that of ${parent.domain}`,
    );
  const claim = requireVerified(pickClaim(tx, { domain }, nearby.claimsOn(domain)));
  const before = claim.policy;
  const changed = restricts(before);
  // Keeping include_subdomains frees everyone the policy covered, where they might otherwise fall to a parent's.
  // A trial covered nobody, and keeping it there would lift the parent's policy.
  const includeSubdomains = before.includeSubdomains && !before.reportOnly;
  const change = { claim, after: changed ? { ...allowAll(domain), includeSubdomains } : before };
  const revision = BigInt(
    await commitChanges(tx, "policy.unblock", await assess(tx.records, changed ? [change] : [], nearby)),
  );
  return create(UnblockDomainResponseSchema, {
    change: changeToMessage(change),
    changed,
    rollout: { revision },
  });
}

function liftedByTrial(domain: string): Warning {
  const message = `A report-only policy refuses nobody, and replaces the one that is enforced at ${domain}. The logins that are refused today are allowed until you enforce a policy again.`;
  return { code: "LOOSENS", message, domain };
}
