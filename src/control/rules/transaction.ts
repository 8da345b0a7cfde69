import { invalid } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import type { RecordDb } from "../store/record-db.js";
import type { Caller } from "./access/caller.js";
import { type Attempt, type AuditDetails, appendAudit, MAX_REASON_LENGTH } from "./audit-log.js";
import type { Outbox } from "./record/outbox.js";

/** One caller's turn at the record. */
export class Transaction {
  readonly now = Date.now();

  constructor(
    readonly db: RecordDb,
    readonly outbox: Outbox,
    readonly caller: Caller,
    private readonly attempt: Attempt,
  ) {
    checkText("reason", attempt.reason ?? "", MAX_REASON_LENGTH);
  }

  requireReason(): void {
    if (!this.attempt.reason?.trim()) throw invalid("give a reason; it goes into the audit log");
  }

  /** Adds an audit entry. What `details` leaves out is taken from the attempt. */
  audit(details: AuditDetails = {}): void {
    appendAudit(this.db, this.caller, { ...this.attempt, ...details }, this.now);
  }
}
