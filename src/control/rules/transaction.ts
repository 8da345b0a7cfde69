import { invalid } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import type { Records } from "../store/store.js";
import type { HistoryEntry } from "../store/tables/history-row.js";
import type { Membership } from "../store/tables/members.js";
import type { Caller } from "./access/caller.js";
import { actorOf } from "./access/caller.js";
import type { WriteLimiter } from "./access/write-limiter.js";
import type { AuditEvent } from "./audit/audit-event.js";
import { MAX_REASON_LENGTH, maskWords, toAuditRow } from "./audit/audit-row.js";

/** One caller's turn at the record. */
export class Transaction {
  readonly now: number;
  /** The caller's own organizations whose logs this turn has added to. */
  readonly touched = new Set<string>();
  /** It tightens a policy or takes access away, so no organization's rate of writes refuses it. */
  urgent = false;

  constructor(
    readonly records: Records,
    readonly caller: Caller,
    /** The caller's, by organization, as they were when the turn began. */
    readonly memberships: Map<string, Membership>,
    private readonly reason: string = "",
    private readonly limiter?: WriteLimiter,
  ) {
    this.now = records.now;
    checkText("reason", reason, MAX_REASON_LENGTH);
  }

  requireReason(): void {
    if (!this.reason.trim()) throw invalid("give a reason; it goes into the audit log");
  }

  /** Refuses a member of an organization that is past its rate of writes. */
  actIn(organization: string): void {
    if (!this.memberships.has(organization) || this.touched.has(organization)) return;
    if (!this.urgent) this.limiter?.require("organization", organization, this.now);
    this.touched.add(organization);
  }

  /** Returns the id of the last entry. */
  audit(...events: AuditEvent[]): Promise<number> {
    for (const { organization } of events) if (organization) this.actIn(organization);
    return this.notify(events);
  }

  /** Adds entries to the logs of organizations that the caller affects without acting in them. */
  notify(events: AuditEvent[]): Promise<number> {
    return this.records.audit.append(
      events.map((event) => toAuditRow(this.caller, { reason: this.reason, ...event }, this.now)),
    );
  }

  /** Who is making this turn's changes, when and why, as the history keeps it. */
  get origin(): Pick<HistoryEntry, "time" | "actor" | "reason"> {
    return { time: this.now, actor: actorOf(this.caller), reason: maskWords(this.reason) };
  }
}
