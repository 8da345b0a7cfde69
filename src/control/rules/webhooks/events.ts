import { randomUUID } from "node:crypto";
import type { Tables } from "../../store/schema.js";
import type { Records } from "../../store/store.js";
import { policyData } from "../audit/audit-event.js";
import { filterOf, type Subscription } from "./subscription.js";

const BATCH_SIZE = 100;

export interface WebhookEvent {
  /** The same at every attempt. */
  id: string;
  /** Where the cursor stands once it is delivered. */
  entryId: number;
  type: string;
  time: number;
  data: { domain?: string; [field: string]: unknown };
}

/** The next events, and the audit entry up to which there is no other. */
export async function eventsAfter(
  records: Records,
  subscription: Subscription,
  after: number,
  limit: number = BATCH_SIZE,
): Promise<{ events: WebhookEvent[]; throughId: number }> {
  const { audit, webhooks } = records;
  const prunedId = await audit.prunedId();
  if (after < prunedId) return { events: [gapEvent(after, prunedId, records.now)], throughId: prunedId };
  const filter = filterOf(subscription);
  const rows = await webhooks.events(filter, { after, limit });
  const events: WebhookEvent[] = [];
  for (const row of rows) {
    const summary = filter.importsAsOne && (await summaryOf(records, row));
    if (summary) return { events: [...events, summary], throughId: summary.entryId };
    events.push(await eventOf(records, row));
  }
  return { events, throughId: rows[limit - 1]?.id ?? (await audit.lastId()) };
}

export function bodyOf({ type, time, data }: WebhookEvent): string {
  return JSON.stringify({ type, timestamp: new Date(time).toISOString(), data });
}

/** It is no entry of the audit log, and moves no cursor. */
export function testEvent(now: number): WebhookEvent {
  return { id: `msg_test_${randomUUID()}`, entryId: 0, type: "webhook.test", time: now, data: {} };
}

/** One event for the import that an entry is part of. An import of one domain keeps its own event, which says more. */
async function summaryOf(
  { history, webhooks }: Records,
  row: Tables["audit"],
): Promise<WebhookEvent | undefined> {
  // An import creates its connectors first, and their entries have no revision.
  const {
    revision,
    time,
    key_id: keyId,
  } = row.action === "connector.create" ? ((await webhooks.entryAfterConnectors(row.id)) ?? row) : row;
  if (revision === 0 || time !== row.time || keyId !== row.key_id) return undefined;
  const changed = await history.countImported(revision);
  if (changed.domains < 2) return undefined;
  const { lastId, actor, reason, connectors, exempted } = await webhooks.entriesOfImport(revision, row);
  const data = {
    auditId: String(lastId),
    revision: String(revision),
    actor,
    keyId,
    reason,
    counts: { ...changed, connectors },
    blocked: changed.blocked > 0,
    tightened: changed.tightened > 0,
    opened: changed.opened > 0 || exempted > 0,
  };
  return { id: `msg_import_${revision}`, entryId: lastId, type: "policy.import_summary", time, data };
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
  return { id: `msg_${id}_${time}`, entryId: id, type: action, time, data };
}

function gapEvent(after: number, prunedId: number, now: number): WebhookEvent {
  const data = { afterAuditId: String(after), throughAuditId: String(prunedId) };
  return { id: `msg_gap_${after}_${prunedId}`, entryId: prunedId, type: "audit.gap", time: now, data };
}
