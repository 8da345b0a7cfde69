import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { DomainSchema, DomainStatus, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Claim, Holding } from "../../store/tables/domain-row.js";
import { isHolding } from "../../store/tables/domain-row.js";
import { canSee, requireRole } from "../access/roles.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { challengeFor } from "./dns-proof.js";

export interface DomainRef {
  domain: string;
  /** May be left out where it is not in doubt. */
  organization?: string;
}

/** The claim that the caller means, among those they may see: the named organization's, the verified one, or the only one. */
export async function visibleClaim(tx: Transaction, ref: DomainRef): Promise<Claim> {
  const domain = parseDomain(ref.domain.trim());
  if (ref.organization) await requireRole(tx, ref.organization, Role.VIEWER);
  return pickClaim(tx, { ...ref, domain }, await tx.records.domains.claimsOn([domain]));
}

/** As visibleClaim, for a domain in ASCII form whose claims are at hand. */
export function pickClaim(tx: Transaction, { domain, organization: named }: DomainRef, all: Claim[]): Claim {
  const claims = all.filter(
    ({ organization }) => canSee(tx, organization) && (!named || organization === named),
  );
  const holding = claims.find(isHolding);
  if (holding) return holding;
  if (claims.length > 1)
    throw invalid(`several organizations have a claim on ${domain}; name the organization`);
  if (claims[0]) return claims[0];
  const whose = named ? `${named} has not` : "no organization that you can see has";
  throw new Refusal("NOT_FOUND", `${whose} claimed ${domain}; claim and verify it first`);
}

export function requireVerified(claim: Claim): Holding {
  if (isHolding(claim)) return claim;
  throw new Refusal(
    "DOMAIN_NOT_VERIFIED",
    `${claim.domain} is not verified yet; publish its TXT record and verify it`,
  );
}

export function domainToMessage(claim: Claim): Domain {
  return create(DomainSchema, {
    domain: claim.domain,
    organization: claim.organization,
    status: claim.policy ? DomainStatus.VERIFIED : DomainStatus.PENDING,
    policy: claim.policy && policyToMessage(claim.policy),
    revision: BigInt(claim.revision),
    challenge: claim.token === null ? undefined : challengeFor(claim.domain, claim.token),
    verifyTime: timestampOrNothing(claim.verifiedAt),
    verifiedByStaff: claim.verifiedBy === "staff",
    enforceTime: timestampOrNothing(claim.enforceAt ?? null),
    proofLostTime: timestampOrNothing(claim.proofLostAt),
  });
}
