import type { Reason, Refusal } from "../../base/refusal.js";
import { maskAddresses } from "../../policy/address.js";
import { parseDomain } from "../../policy/domain-name.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";
import type { RecordDb } from "../store/record-db.js";
import { actorOf, type Caller, isStaff } from "./access/caller.js";
import { organizationsOf } from "./access/memberships.js";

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
    maskWords(entry.reason ?? ""),
    entry.refusal ?? "",
    entry.revision ?? 0,
  );
}

/** Files a member's refused attempt with the organization that it was aimed at. */
export function auditRefusal(db: RecordDb, caller: Caller, attempt: Attempt, refusal: Refusal): void {
  const domain = domainOrNothing(attempt.domain ?? refusal.metadata.domain);
  const own = organizationsOf(db, caller.accountId);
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
    domain,
    after: attempt.after,
    reason: clip(attempt.reason, MAX_REASON_LENGTH),
    refusal: refusal.reason,
  };
  // Only staff see an outsider's attempt, or anyone could fill another organization's log.
  const outsider = organization && !isStaff(caller) && !own.includes(organization);
  const subject = outsider
    ? { target: organization }
    : { organization, target: clip(attempt.target ?? attempt.connector) };
  appendAudit(db, caller, { ...entry, ...subject }, Date.now());
}

function domainOrNothing(input: string = ""): string {
  try {
    return parseDomain(input.trim());
  } catch {
    return "";
  }
}

function clip(text: string = "", maxLength: number = MAX_NAME_LENGTH): string {
  return maskWords(text.slice(0, maxLength).replace(/[\p{Cc}\p{Cf}]/gu, "\ufffd"));
}

/** Hides the local part of each address in a sentence, and keeps the rest. */
function maskWords(text: string): string {
  return text.replace(/\S+/g, maskAddresses);
}
