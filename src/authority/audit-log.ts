import { maskAddresses } from "../policy/address.js";
import { parseDomain } from "../policy/domain-name.js";
import { MAX_NAME_LENGTH } from "../policy/name.js";
import type { Reason } from "../refusal.js";
import { actorOf, type Caller } from "./access/caller.js";
import { findVerified } from "./domains/domain-rows.js";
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
export function auditRefusal(db: RecordDb, caller: Caller, attempt: Attempt, refusal: Reason): void {
  const domain = domainOrNothing(attempt.domain);
  const organization =
    clip(attempt.organization) ||
    findVerified(db, domain)?.organization ||
    db.value<string>("SELECT organization FROM connectors WHERE name = ?", attempt.connector ?? "");
  const entry = {
    action: attempt.action,
    organization,
    domain,
    target: clip(attempt.target ?? attempt.connector),
    refusal,
  };
  // An outsider is told NOT_FOUND, and does not get to write prose into another organization's log.
  const words =
    refusal === "NOT_FOUND" ? {} : { reason: clip(attempt.reason, MAX_REASON_LENGTH), after: attempt.after };
  appendAudit(db, caller, { ...entry, ...words }, Date.now());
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
