import { loosens } from "../../../policy/loosens.js";
import { isEnforced, type Policy, type PolicyLookup } from "../../../policy/policy.js";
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
  { audit, webhooks }: Records,
  after: number,
): Promise<{ events: WebhookEvent[]; throughId: number }> {
  const prunedId = await audit.prunedId();
  if (after < prunedId) return { events: [gapEvent(after, prunedId)], throughId: prunedId };
  const rows = await webhooks.events({ after, limit: BATCH_SIZE });
  const events: WebhookEvent[] = [];
  for (const row of rows)
    events.push(eventOf(row, row.action === "domain.transfer" ? await audit.find(row.id - 1) : undefined));
  return { events, throughId: rows[BATCH_SIZE - 1]?.id ?? (await audit.lastId()) };
}

/** `oldHolder` is the other entry of a transfer, which has the policy before it. */
function eventOf(row: Tables["audit"], oldHolder: Tables["audit"] | undefined): WebhookEvent {
  const { id, time, action, domain, organization, target, actor, reason } = row;
  const before = JSON.parse((oldHolder ?? row).before || "null");
  const after = JSON.parse(row.after || "null");
  const data = {
    auditId: String(id),
    revision: String(row.revision),
    domain,
    organization,
    previousOrganization: oldHolder?.organization,
    target,
    actor,
    keyId: row.key_id,
    reason,
    before,
    after,
    ...effectOf(row, before?.policy ? before : undefined, after?.policy ? after : undefined),
  };
  // A restore gives ids out again, and a receiver must not drop the second entry as a repeat.
  return { id: `msg_${id}_${time}`, entryId: id, body: bodyOf(action, time, data) };
}

function effectOf(
  { action, domain }: Tables["audit"],
  before: Policy | undefined,
  after: Policy | undefined,
): Record<"blocked" | "tightened" | "opened", boolean> {
  const only =
    (policy: Policy | undefined): PolicyLookup =>
    (name) =>
      name === domain ? policy : undefined;
  const tightened = loosens(domain, only(after), only(before)) || (blocks(after) && !blocks(before));
  return {
    blocked: tightened && blocks(after),
    tightened,
    opened: action === "domain.subdomain_exempted" || loosens(domain, only(before), only(after)),
  };
}

function blocks(policy: Policy | undefined): boolean {
  return isEnforced(policy) && policy?.policy === "BLOCK_ALL";
}

function gapEvent(after: number, prunedId: number): WebhookEvent {
  const data = { afterAuditId: String(after), throughAuditId: String(prunedId) };
  return {
    id: `msg_gap_${after}_${prunedId}`,
    entryId: prunedId,
    body: bodyOf("audit.gap", Date.now(), data),
  };
}

function bodyOf(type: string, time: number, data: object): string {
  return JSON.stringify({ type, timestamp: new Date(time).toISOString(), data });
}
