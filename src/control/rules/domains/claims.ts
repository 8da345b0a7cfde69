import { randomBytes } from "node:crypto";
import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  ClaimDomainRequest,
  Domain,
  ReleaseDomainRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { parseOwnableDomain } from "../../../policy/check-policy.js";
import { restricts } from "../../../policy/policy.js";
import { pendingClaim } from "../../store/tables/domain-row.js";
import { isStaff } from "../access/caller.js";
import { requireRole, requireSoleOwner } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { watchClaim, watchedDomainToMessage } from "./claim-watch.js";
import { commitChanges } from "./commit-changes.js";
import { challengeFor } from "./dns-proof.js";
import { visibleClaim } from "./find-domains.js";
import { assessOne } from "./policy-changes.js";
import type { Warning } from "./warnings.js";
import { lockoutWarnings, requireAcknowledged } from "./warnings.js";

const MAX_PENDING_CLAIMS = 1000;
const MAX_DNS_NAME_LENGTH = 253;

export async function claimDomain(tx: Transaction, request: ClaimDomainRequest): Promise<Domain> {
  const { organization } = request;
  const { domains } = tx.records;
  await requireRole(tx, organization, Role.OWNER);
  const domain = parseOwnableDomain(request.domain);
  const existing = (await domains.claimsOn([domain])).find((claim) => claim.organization === organization);
  if (existing) {
    if (!existing.policy) await watchClaim(tx, existing);
    return watchedDomainToMessage(tx, existing);
  }

  const token = randomBytes(20).toString("hex");
  if (challengeFor(domain, token).name.length > MAX_DNS_NAME_LENGTH) {
    throw invalid("the domain is too long for DNS to hold its challenge record; ask staff to import it");
  }
  if ((await domains.countPending(organization)) >= MAX_PENDING_CLAIMS) {
    throw new Refusal(
      "LIMIT_EXCEEDED",
      `an organization has at most ${MAX_PENDING_CLAIMS} pending claims; verify or release some`,
    );
  }
  const claim = pendingClaim(domain, organization, token);
  await domains.put([claim]);
  await tx.audit({ action: "domain.claim", domain, organization });
  await watchClaim(tx, claim);
  return watchedDomainToMessage(tx, claim);
}

export async function releaseDomain(
  tx: Transaction,
  request: ReleaseDomainRequest,
): Promise<{ warnings: Warning[]; rollout: { revision: bigint } }> {
  const { records } = tx;
  const claim = await visibleClaim(tx, request);
  const { domain, organization, policy } = claim;
  await requireRole(tx, organization, Role.OWNER);

  if (!policy) {
    await tx.audit({ action: "domain.release", domain, organization });
    await records.domains.remove(claim);
    return { warnings: [], rollout: { revision: BigInt(await records.state.revision()) } };
  }
  const change = await assessOne(records, { claim });
  if (isStaff(tx.caller)) tx.requireReason();
  else if (restricts(policy) || change.parent) await requireSoleOwner(tx, organization);
  const warnings = await lockoutWarnings(tx, new Map([[domain, undefined]]));
  requireAcknowledged(warnings, request.acknowledgeLockout);
  return { warnings, rollout: { revision: BigInt(await commitChanges(tx, "domain.release", [change])) } };
}
