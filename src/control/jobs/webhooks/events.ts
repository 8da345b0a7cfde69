import { policyData } from "../../rules/audit/audit-event.js";
import type { Tables } from "../../store/schema.js";
import type { Records } from "../../store/store.js";

const BATCH_SIZE = 100;

export interface WebhookEvent {
  /** The same at every attempt. */
  id: string;
  /** Where the cursor stands once it is delivered. */
  entryId: number;
  body: string;
}

/** The next events, and the audit entry up to which there is no other. */
export async function eventsAfter(
  records: Records,
  after: number,
): Promise<{ events: WebhookEvent[]; throughId: number }> {
  const { audit, webhooks } = records;
  const prunedId = await audit.prunedId();
  if (after < prunedId) return { events: [gapEvent(after, prunedId, records.now)], throughId: prunedId };
  const rows = await webhooks.events({ after, limit: BATCH_SIZE });
  const events: WebhookEvent[] = [];
  for (const row of rows) events.push(await eventOf(records, row));
  return { events, throughId: rows[BATCH_SIZE - 1]?.id ?? (await audit.lastId()) };
}

/** The audit log gives an event its id and its place, and the history says what a change did. */
async function eventOf({ history }: Records, row: Tables["audit"]): Promise<WebhookEvent> {
  const { id, time, action, domain, organization, target, actor, reason, revision } = row;
  const change = revision > 0 && domain ? await history.find(revision, target || domain) : undefined;
  const { blocked, tightened, opened } =
    change?.effect ?? (await history.effectOfRevision(domain ? 0 : revision));
  // The new holder's audit entry does not have the old holder's policy.
  const handedOver = action === "domain.transfer" ? change : undefined;
  const before = handedOver?.before
    ? policyData(handedOver.before, handedOver.before.enforceAt)
    : JSON.parse(row.before || "null");
  const data = {
    auditId: String(id),
    revision: String(revision),
    domain,
    organization,
    previousOrganization: handedOver?.previousOrganization,
    target,
    actor,
    keyId: row.key_id,
    reason,
    before,
    after: JSON.parse(row.after || "null"),
    blocked,
    tightened,
    opened: opened || action === "domain.subdomain_exempted",
  };
  // A restore gives ids out again, and a receiver must not drop the second entry as a repeat.
  return { id: `msg_${id}_${time}`, entryId: id, body: bodyOf(action, time, data) };
}

function gapEvent(after: number, prunedId: number, now: number): WebhookEvent {
  const data = { afterAuditId: String(after), throughAuditId: String(prunedId) };
  return {
    id: `msg_gap_${after}_${prunedId}`,
    entryId: prunedId,
    body: bodyOf("audit.gap", now, data),
  };
}

function bodyOf(type: string, time: number, data: object): string {
  return JSON.stringify({ type, timestamp: new Date(time).toISOString(), data });
}
