import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Refusal } from "../../../base/refusal.js";
import type { WebhookEventSchema, WebhookSchema } from "../../../gen/domaingate/v1/management_pb.js";
import { cursorAt } from "../../store/tables/webhooks.js";
import { requireStaff } from "../access/roles.js";
import { reportedLeader } from "../control-planes.js";
import type { Transaction } from "../transaction.js";
import { eventsAfter, type WebhookEvent } from "./events.js";
import { filterOf, type Subscription } from "./subscription.js";

type EventMessage = MessageInitShape<typeof WebhookEventSchema>;

/** Every endpoint that the record knows, so that one which this control plane's file lacks shows too. */
export async function listWebhooks(
  tx: Transaction,
  configured: Subscription[],
): Promise<MessageInitShape<typeof WebhookSchema>[]> {
  requireStaff(tx, "see webhooks");
  const { records } = tx;
  const leader = await reportedLeader(records);
  const listed = [];
  for (const {
    endpoint: name,
    after_id: after,
    failures,
    due_at,
    problem,
  } of await records.webhooks.cursors()) {
    const own = configured.find((each) => each.name === name);
    const subscription = own ?? { name, imports: "each" };
    const [next] = (await eventsAfter(records, subscription, after, 1)).events;
    listed.push({
      name,
      configured: own !== undefined,
      missingAtLeader: leader !== undefined && !leader.webhooks?.includes(name),
      events: subscription.events,
      summarizesImports: subscription.imports === "summary",
      backlog: await records.webhooks.backlog(filterOf(subscription), after),
      nextEvent: next && toMessage(next),
      failures,
      problem,
      retryTime: failures > 0 ? timestampFromMs(due_at) : undefined,
    });
  }
  return listed;
}

export function findEndpoint<Endpoint extends Subscription>(
  tx: Transaction,
  configured: Endpoint[],
  name: string,
): Endpoint {
  requireStaff(tx, "manage webhooks");
  const endpoint = configured.find((each) => each.name === name);
  if (!endpoint) throw new Refusal("NOT_FOUND", "this control plane's file of webhooks has no such endpoint");
  return endpoint;
}

/** The caller names the event, so that a repeated or late call cannot skip the one after it. */
export async function skipEvent(
  tx: Transaction,
  endpoint: Subscription,
  eventId: string,
): Promise<EventMessage> {
  tx.requireReason();
  const { records } = tx;
  const cursor = await records.webhooks.cursor(endpoint.name);
  const [next] = cursor?.failures ? (await eventsAfter(records, endpoint, cursor.after_id, 1)).events : [];
  if (!cursor || !next)
    throw new Refusal("NOT_FOUND", "no event is failing at this endpoint, so nothing was skipped");
  if (next.id !== eventId)
    throw new Refusal(
      "NOT_FOUND",
      `the event that is failing at this endpoint is ${next.id}; nothing was skipped`,
    );
  await records.webhooks.move(cursor.after_id, cursorAt(endpoint.name, next.entryId));
  const before = { eventId, type: next.type, domain: next.data.domain, problem: cursor.problem };
  await tx.audit({ action: "webhook.skip", target: endpoint.name, before });
  return toMessage(next);
}

function toMessage({ id, type, time, data }: WebhookEvent): EventMessage {
  return { id, type, domain: data.domain, time: timestampFromMs(time) };
}
