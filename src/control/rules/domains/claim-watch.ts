import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import { type Domain, VerifyDomainRequestSchema } from "../../../gen/domaingate/v1/management_pb.js";
import { decide } from "../../../policy/decide.js";
import { allowAll } from "../../../policy/policy.js";
import { StoreUnavailable } from "../../store/engine.js";
import type { Records } from "../../store/store.js";
import type { ClaimWatch } from "../../store/tables/claim-watches.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { type Caller, isStaff } from "../access/caller.js";
import type { Authority } from "../authority.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { type Challenge, challengeFor, type Proof } from "./dns-proof.js";
import { domainToMessage, visibleClaim } from "./find-domains.js";
import { assessOne } from "./policy-changes.js";
import { escapeWarnings, visibleRestrictingParent } from "./subdomain-exemptions.js";
import { verifyDomain } from "./verify-domain.js";
import { callersDomains } from "./warnings.js";

const WATCH_MS = 72 * 3_600_000;
const MIN_PAUSE_MS = 15_000;
const MAX_PAUSE_MS = 3_600_000;
const REASON = "Verified automatically when the TXT record appeared";
/** These say nothing of the claim or of whoever made it, so the next look tries again. */
const PASSING_REFUSALS = ["RATE_LIMITED", "RECORD_BEHIND_FEED", "REVISION_CONFLICT"];

export interface Look {
  watch: ClaimWatch;
  challenge: Challenge;
}

/** Has the control plane look for a pending claim's record on the caller's behalf, in place of anyone earlier. */
export async function watchClaim(tx: Transaction, claim: Claim): Promise<void> {
  const { records, caller, now } = tx;
  // Verifying would warn, so looking would be an empty promise.
  if (await visibleRestrictingParent(tx, claim)) return;
  await records.claimWatches.put([
    {
      domain: claim.domain,
      organization: claim.organization,
      account_id: isStaff(caller) ? null : caller.accountId,
      key_id: caller.keyId,
      started_at: now,
      due_at: now + MIN_PAUSE_MS,
      ends_at: now + WATCH_MS,
    },
  ]);
}

export async function watchedDomainToMessage({ records, now }: Transaction, claim: Claim): Promise<Domain> {
  const watch = claim.policy ? undefined : await records.claimWatches.find(claim, now);
  return { ...domainToMessage(claim), autoVerifyEndTime: timestampOrNothing(watch?.ends_at ?? null) };
}

/** Says what to ask DNS now, and puts off each claim's next look by a fifth of the time that it has waited. */
export async function takeDueLooks({ claimWatches, domains, now }: Records, limit: number): Promise<Look[]> {
  const due = await claimWatches.dueBy(now, limit);
  const claims = await domains.claimsOn(due.map(({ domain }) => domain));
  const looks: Look[] = [];
  for (const watch of due) {
    const { domain, organization, started_at } = watch;
    const claim = claims.find((claim) => claim.domain === domain && claim.organization === organization);
    if (!claim?.token || claim.policy) {
      await claimWatches.remove(watch);
      continue;
    }
    const pauseMs = Math.min(Math.max(Math.round((now - started_at) / 5), MIN_PAUSE_MS), MAX_PAUSE_MS);
    looks.push({ watch: { ...watch, due_at: now + pauseMs }, challenge: challengeFor(domain, claim.token) });
  }
  await claimWatches.put(looks.map(({ watch }) => watch));
  return looks;
}

/**
 * Verifies a claim whose record was found, as whoever made it, and ends the watch even if they may not. Nothing is
 * checked before the record is there, or a watch that ends would tell any claimant of other organizations' domains.
 */
export async function verifyWatched(authority: Authority, watch: ClaimWatch, proof: Proof): Promise<void> {
  const { domain, organization, account_id: accountId, key_id: keyId } = watch;
  const caller: Caller = {
    kind: accountId ? "account" : "staff",
    accountId: accountId ?? "",
    keyId,
    signedIn: true,
  };
  try {
    await authority.write(
      caller,
      { action: "domain.verify", domain, organization, reason: REASON },
      async (tx) => {
        const current = await tx.records.claimWatches.find(watch, tx.now);
        if (current?.started_at !== watch.started_at) return;
        if ((await canSignIn(tx)) && !(await wouldWarn(tx, await visibleClaim(tx, watch))))
          await verifyDomain(tx, create(VerifyDomainRequestSchema, { domain, organization }), proof);
      },
    );
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof StoreUnavailable) throw error;
    if (PASSING_REFUSALS.includes(error.reason)) return;
  }
  await authority.store.write(({ claimWatches }) => claimWatches.remove(watch));
}

/** Someone who must use a connector can still sign in and verify by hand. Someone who is blocked cannot. */
async function canSignIn(tx: Transaction): Promise<boolean> {
  const { domains, nearby } = await callersDomains(tx);
  const { reason } = decide({ domains }, nearby.lookup);
  return reason === "" || reason === "EmailDomainRequiresSso";
}

async function wouldWarn({ records }: Transaction, claim: Claim): Promise<boolean> {
  return escapeWarnings(await assessOne(records, { claim, after: allowAll(claim.domain) })).length > 0;
}
