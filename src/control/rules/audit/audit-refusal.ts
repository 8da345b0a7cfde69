import { hash } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { MAX_NAME_LENGTH } from "../../../policy/name.js";
import type { Records } from "../../store/store.js";
import type { NewAuditRow } from "../../store/tables/audit.js";
import { isHolding } from "../../store/tables/domain-row.js";
import type { Caller } from "../access/caller.js";
import { identityOf, isStaff } from "../access/caller.js";
import { confirmedOrganizationsOf } from "../access/confirmed-organizations.js";
import type { AuditedCall } from "./audit-event.js";
import { MAX_REASON_LENGTH, maskWords, toAuditRow } from "./audit-row.js";

const WINDOW_MS = 3_600_000;
export const MAX_REFUSALS_AN_HOUR = 100;
const OVERFLOW = "audit.overflow";

/**
 * Audits a refused attempt, and returns the refusal that its caller gets. A repeat within the hour is only counted,
 * and so is whatever an account does past its limit, so that nobody can fill the disk by being refused.
 */
export async function auditRefusal(
  records: Records,
  caller: Caller,
  attempt: AuditedCall,
  refusal: Refusal,
): Promise<Refusal> {
  const { now } = records;
  const identity = identityOf(caller);
  const recent = await records.audit.refusalsSince(identity, now - WINDOW_MS);
  const note = async (row: NewAuditRow, fingerprint: string): Promise<void> => {
    const first = recent.find((other) => other.fingerprint === fingerprint);
    await (first
      ? records.audit.countRepeat(first.entryId, now)
      : records.audit.appendRefusal(row, identity, fingerprint));
  };

  const row = await rowOf(records, caller, attempt, refusal, now);
  const fingerprint = hash("sha256", JSON.stringify({ ...row, time: 0 }), "base64url");
  if (
    isStaff(caller) ||
    recent.length < MAX_REFUSALS_AN_HOUR ||
    recent.some((other) => other.fingerprint === fingerprint)
  ) {
    await note(row, fingerprint);
    return refusal;
  }
  await note(toAuditRow(caller, { action: OVERFLOW, refusal: "TOO_MANY_ATTEMPTS" }, now), OVERFLOW);
  return new Refusal(
    "TOO_MANY_ATTEMPTS",
    `${refusal.message} (this account is past ${MAX_REFUSALS_AN_HOUR} different refused changes in an hour; valid ones still work)`,
    { ...refusal.metadata, refusal: refusal.reason },
  );
}

/** Files a member's attempt with the organization that it was aimed at. */
async function rowOf(
  records: Records,
  caller: Caller,
  attempt: AuditedCall,
  refusal: Refusal,
  now: number,
): Promise<NewAuditRow> {
  const domain = domainOrNothing(attempt.domain ?? refusal.metadata.domain);
  const own = await confirmedOrganizationsOf(records, caller.accountId);
  const claims = await records.domains.claimsOn([domain]);
  const claimants = [...claims.filter(isHolding), ...claims].map(({ organization }) => organization);
  const organization =
    clip(attempt.organization) ||
    claimants.find((name) => own.includes(name)) ||
    claimants[0] ||
    (await records.connectors.find(clip(attempt.connector)))?.organization;

  // Only staff see an outsider's attempt, or anyone could fill another organization's log.
  const outsider = organization && !isStaff(caller) && !own.includes(organization);
  const subject = outsider
    ? { target: organization }
    : { organization, target: clip(attempt.target ?? attempt.connector) };
  const { action, after } = attempt;
  const reason = clip(attempt.reason, MAX_REASON_LENGTH);
  return toAuditRow(caller, { action, domain, after, reason, refusal: refusal.reason, ...subject }, now);
}

function domainOrNothing(input: string = ""): string {
  try {
    return parseDomain(input.trim());
  } catch {
    return "";
  }
}

function clip(text: string = "", maxLength: number = MAX_NAME_LENGTH): string {
  return maskWords(text.slice(0, maxLength).replace(/[\p{Cc}\p{Cf}\p{Cs}]/gu, "\ufffd"));
}
