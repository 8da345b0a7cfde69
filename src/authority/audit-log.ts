import { maskAddresses } from "../policy/address.js";
import { parseDomain } from "../policy/domain-name.js";
import { MAX_NAME_LENGTH } from "../policy/name.js";
import type { Reason, Refusal } from "../refusal.js";
import { actorOf, type Caller, isStaff } from "./access/caller.js";
import type { RecordDb } from "./record/record-db.js";

export const MAX_REASON_LENGTH = 1000;

/** What a caller set out to do, in their own unchecked words. */
export interface Attempt {
  action: string;
  organization?: string;
  domain?: string;
  /** An account id or key id. */
  target?: string;
  /** A connector's name; the entry goes to the organization that has it. */
  connector?: string;
  reason?: string;
  /** What was asked for, or what came of it. */
  after?: object;
}

export interface AuditDetails extends Partial<Attempt> {
  before?: object;
  revision?: number;
  refusal?: Reason;
}

export function appendAudit(db: RecordDb, caller: Caller, entry: Attempt & AuditDetails, time: number): void {
  db.run(
    "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    time,
    actorOf(caller),
    caller.keyId,
    entry.action,
    entry.organization ?? "",
    entry.domain ?? "",
    entry.target ?? entry.connector ?? "",
    entry.before ? JSON.stringify(entry.before) : "",
    entry.after ? JSON.stringify(entry.after) : "",
    entry.reason ?? "",
    entry.refusal ?? "",
    entry.revision ?? 0,
  );
}

/** Files a refused attempt with the organization that it was aimed at. */
export function auditRefusal(db: RecordDb, caller: Caller, attempt: Attempt, refusal: Refusal): void {
  const domain = domainOrNothing(attempt.domain ?? refusal.metadata.domain);
  const own = db
    .all<{ organization: string }>("SELECT organization FROM members WHERE account_id = ?", caller.accountId)
    .map(({ organization }) => organization);
  const claimants = db
    .all<{ organization: string }>(
      "SELECT organization FROM domains WHERE domain = ? ORDER BY verified_at IS NULL",
      domain,
    )
    .map(({ organization }) => organization);
  const organization =
    clip(attempt.organization) ||
    claimants.find((name) => own.includes(name)) ||
    claimants[0] ||
    db.value<string>("SELECT organization FROM connectors WHERE name = ?", attempt.connector ?? "");

  const entry = {
    action: attempt.action,
    organization,
    domain,
    after: attempt.after,
    refusal: refusal.reason,
  };
  const words = {
    target: clip(attempt.target ?? attempt.connector),
    reason: clip(attempt.reason, MAX_REASON_LENGTH),
  };
  // An outsider does not get to write their own words into an organization's log.
  const outsider = organization && !isStaff(caller) && !own.includes(organization);
  appendAudit(db, caller, outsider ? entry : { ...entry, ...words }, Date.now());
}

function domainOrNothing(input: string = ""): string {
  try {
    return parseDomain(input.trim());
  } catch {
    return "";
  }
}

function clip(text: string = "", maxLength: number = MAX_NAME_LENGTH): string {
  return maskAddresses(text.slice(0, maxLength).replace(/[\p{Cc}\p{Cf}]/gu, "\ufffd"));
}
