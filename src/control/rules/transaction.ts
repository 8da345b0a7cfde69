import { invalid } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import type { Records } from "../store/store.js";
import type { Membership } from "../store/tables/members.js";
import type { Caller } from "./access/caller.js";
import type { AuditEvent } from "./audit/audit-event.js";
import { MAX_REASON_LENGTH, toAuditRow } from "./audit/audit-row.js";

/** One caller's turn at the record. */
export class Transaction {
  readonly now: number;
  /** The organizations whose logs this turn has added to. */
  readonly touched = new Set<string>();

  constructor(
    readonly records: Records,
    readonly caller: Caller,
    /** The caller's, by organization, as they were when the turn began. */
    readonly memberships: Map<string, Membership>,
    private readonly reason: string = "",
  ) {
    this.now = records.now;
    checkText("reason", reason, MAX_REASON_LENGTH);
  }

  requireReason(): void {
    if (!this.reason.trim()) throw invalid("give a reason; it goes into the audit log");
  }

  async audit(...events: AuditEvent[]): Promise<void> {
    for (const { organization } of events) if (organization) this.touched.add(organization);
    await this.records.audit.append(
      events.map((event) => toAuditRow(this.caller, { reason: this.reason, ...event }, this.now)),
    );
  }
}
