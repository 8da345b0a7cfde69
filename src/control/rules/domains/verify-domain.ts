import { Refusal } from "../../../base/refusal.js";
import type { Domain, VerifyDomainRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { allowAll } from "../../../policy/policy.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { requireRole, requireSoleOwner, requireStaff } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { commitChanges } from "./commit-changes.js";
import type { Challenge, Proof } from "./dns-proof.js";
import { challengeFor, requireFound } from "./dns-proof.js";
import { domainToMessage, visibleClaim } from "./find-domains.js";
import { assessOne } from "./policy-changes.js";
import { noteProof } from "./recheck.js";
import { escapeWarnings } from "./subdomain-exemptions.js";
import type { Warning } from "./warnings.js";

/** The first half of a verification: what to ask DNS, if anything. DNS is asked outside any transaction. */
export async function challengeToCheck(
  tx: Transaction,
  request: VerifyDomainRequest,
): Promise<Challenge | undefined> {
  return challengeDue(await verifiableClaim(tx, request), request);
}

/**
 * The second half. Everything is checked again, since anything may have changed while DNS was asked. For a domain
 * that is verified already, it commits what DNS said; pass the proof to `requireStillFound` afterwards.
 */
export async function verifyDomain(
  tx: Transaction,
  request: VerifyDomainRequest,
  proof: Proof | undefined,
): Promise<{ domain: Domain; warnings: Warning[]; rollout: { revision: bigint } }> {
  const claim = await verifiableClaim(tx, request);
  const challenge = challengeDue(claim, request);
  let warnings: Warning[] = [];
  if (challenge) {
    if (challenge.value !== proof?.challenge.value) {
      throw new Refusal("REVISION_CONFLICT", "the claim changed while DNS was being asked; verify again");
    }
    if (claim.policy) await noteProof(tx, claim, proof);
    else requireFound(proof);
  }
  if (!claim.policy) warnings = await takeDomain(tx, claim, request.assumeVerified ? "staff" : "dns");
  return {
    domain: domainToMessage(await visibleClaim(tx, claim)),
    warnings,
    rollout: { revision: BigInt(await tx.records.state.revision()) },
  };
}

export function requireStillFound(proof: Proof | undefined): void {
  try {
    if (proof) requireFound(proof);
  } catch (error) {
    const { reason, message, metadata } = error as Refusal;
    throw new Refusal(
      reason,
      `${message}. Meanwhile the domain stays verified, and its policy in force`,
      metadata,
    );
  }
}

function challengeDue(
  { domain, token, verifiedBy }: Claim,
  request: VerifyDomainRequest,
): Challenge | undefined {
  return request.assumeVerified || verifiedBy === "staff" || token === null
    ? undefined
    : challengeFor(domain, token);
}

async function verifiableClaim(tx: Transaction, request: VerifyDomainRequest): Promise<Claim> {
  const claim = await visibleClaim(tx, request);
  await requireRole(tx, claim.organization, Role.OWNER);
  if (request.assumeVerified) {
    requireStaff(tx, "mark a domain verified without DNS");
    tx.requireReason();
  }
  return claim;
}

async function takeDomain(tx: Transaction, claim: Claim, verifiedBy: "dns" | "staff"): Promise<Warning[]> {
  const { domain } = claim;
  if (await tx.records.domains.holding(domain)) {
    throw new Refusal(
      "DOMAIN_HELD_ELSEWHERE",
      `another organization holds ${domain}; if it has changed hands, ask staff to transfer it`,
    );
  }
  const change = await assessOne(tx.records, { claim, after: allowAll(domain), verifiedBy });
  const { parent } = change;
  // A member of the parent's organization does not get round its sole owner by coming through another one.
  if (parent && tx.memberships.has(parent.organization)) await requireSoleOwner(tx, parent.organization);
  await commitChanges(tx, "domain.verify", [change]);
  return escapeWarnings(change);
}
