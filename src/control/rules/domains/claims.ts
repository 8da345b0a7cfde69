import { randomBytes } from "node:crypto";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type ClaimDomainRequest,
  type Domain,
  type ReleaseDomainRequest,
  Role,
  type VerifyDomainRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { parseOwnableDomain } from "../../../policy/check-policy.js";
import { allowAll, restricts } from "../../../policy/policy.js";
import { isStaff } from "../access/caller.js";
import { canSee, requireRole, requireSoleOwner, requireStaff } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { type Challenge, challengeFor, type Proof, requireFound } from "./dns-proof.js";
import {
  type DomainRow,
  findClaim,
  findVerified,
  insertClaim,
  markVerified,
  policyOf,
  storePolicy,
} from "./domain-rows.js";
import { domainToMessage, visibleClaim } from "./find-domains.js";
import { noteProof } from "./recheck.js";
import { auditEscape, escapeWarning, restrictingParent } from "./subdomain-exemptions.js";
import { lockoutWarnings, requireAcknowledged, type Warning } from "./warnings.js";

const MAX_PENDING_CLAIMS = 1000;
const MAX_DNS_NAME_LENGTH = 253;

interface Outcome {
  warnings: Warning[];
  rollout: { revision: bigint };
}

export function claimDomain(tx: Transaction, request: ClaimDomainRequest): Domain {
  const { organization } = request;
  requireRole(tx, organization, Role.OWNER);
  const domain = parseOwnableDomain(request.domain);
  if (!findClaim(tx.db, domain, organization)) {
    const token = randomBytes(20).toString("hex");
    if (challengeFor(domain, token).name.length > MAX_DNS_NAME_LENGTH) {
      throw invalid("the domain is too long for DNS to hold its challenge record; ask staff to import it");
    }
    const pending = tx.db.value<number>(
      "SELECT count(*) FROM domains WHERE organization = ? AND verified_at IS NULL",
      organization,
    );
    if ((pending ?? 0) >= MAX_PENDING_CLAIMS) {
      throw new Refusal(
        "LIMIT_EXCEEDED",
        `an organization has at most ${MAX_PENDING_CLAIMS} pending claims; verify or release some`,
      );
    }
    insertClaim(tx.db, domain, organization, token);
    tx.audit({ domain });
  }
  return domainToMessage(visibleClaim(tx, { domain, organization }));
}

/** The first half of a verification: what to ask DNS, if anything. DNS is asked outside any transaction. */
export function challengeToCheck(tx: Transaction, request: VerifyDomainRequest): Challenge | undefined {
  return challengeDue(verifiableClaim(tx, request), request);
}

function challengeDue(claim: DomainRow, request: VerifyDomainRequest): Challenge | undefined {
  const settled = claim.verified_at !== null && claim.proof_lost_at === null;
  return request.assumeVerified || settled || claim.token === null
    ? undefined
    : challengeFor(claim.domain, claim.token);
}

/** The second half. Everything is checked again, since anything may have changed while DNS was asked. */
export function verifyDomain(
  tx: Transaction,
  request: VerifyDomainRequest,
  proof: Proof | undefined,
): Outcome & { domain: Domain } {
  const claim = verifiableClaim(tx, request);
  const challenge = challengeDue(claim, request);
  if (challenge) {
    if (challenge.value !== proof?.challenge.value) {
      throw new Refusal("REVISION_CONFLICT", "the claim changed while DNS was being asked; verify again");
    }
    requireFound(proof);
  }
  let warnings: Warning[] = [];
  if (claim.verified_at === null) warnings = takeDomain(tx, claim, request.assumeVerified ? "staff" : "dns");
  else if (proof) noteProof(tx, claim, proof);
  return {
    domain: domainToMessage(visibleClaim(tx, claim)),
    warnings,
    rollout: { revision: BigInt(tx.outbox.revision()) },
  };
}

export function releaseDomain(tx: Transaction, request: ReleaseDomainRequest): Outcome {
  const claim = visibleClaim(tx, request);
  const { domain, organization } = claim;
  requireRole(tx, organization, Role.OWNER);

  let warnings: Warning[] = [];
  if (claim.verified_at === null) {
    tx.audit({ domain, organization });
  } else {
    const before = policyOf(claim);
    if (isStaff(tx.caller)) tx.requireReason();
    else if (restricts(before) || restrictingParent(tx, domain)) requireSoleOwner(tx, organization);
    warnings = lockoutWarnings(tx, new Map([[domain, undefined]]));
    requireAcknowledged(warnings, request.acknowledgeLockout);
    tx.audit({
      domain,
      organization,
      before,
      revision: tx.outbox.append({ policies: [], released: [domain] }),
    });
  }
  tx.db.run("DELETE FROM domains WHERE domain = ? AND organization = ?", domain, organization);
  return { warnings, rollout: { revision: BigInt(tx.outbox.revision()) } };
}

function verifiableClaim(tx: Transaction, request: VerifyDomainRequest): DomainRow {
  const claim = visibleClaim(tx, request);
  requireRole(tx, claim.organization, Role.OWNER);
  if (request.assumeVerified) {
    requireStaff(tx, "mark a domain verified without DNS");
    tx.requireReason();
  }
  return claim;
}

function takeDomain(tx: Transaction, { domain, organization }: DomainRow, by: "dns" | "staff"): Warning[] {
  if (findVerified(tx.db, domain)) {
    throw new Refusal(
      "DOMAIN_HELD_ELSEWHERE",
      `another organization holds ${domain}; if it has changed hands, ask staff to release it`,
    );
  }
  const parent = restrictingParent(tx, domain);
  // A member of the parent's organization does not get round its sole owner by coming through another one.
  if (parent && !isStaff(tx.caller) && canSee(tx, parent.organization))
    requireSoleOwner(tx, parent.organization);

  const policy = allowAll(domain);
  const revision = tx.outbox.append({ policies: [policy], released: [] });
  markVerified(tx.db, domain, organization, by, tx.now);
  storePolicy(tx.db, organization, policy, revision);
  tx.audit({ domain, organization, after: { ...policy, verifiedBy: by }, revision });
  if (!parent) return [];
  auditEscape(tx, domain, parent, revision);
  return [escapeWarning(policy, parent)];
}
