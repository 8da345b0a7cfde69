import { messageOf } from "../../base/refusal.js";
import { postEvent } from "../jobs/webhooks/post-event.js";
import { testEvent } from "../rules/webhooks/events.js";
import { findEndpoint, listWebhooks, skipEvent } from "../rules/webhooks/progress.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";

export function webhookHandlers({
  authority,
  stopping,
  webhooks = () => [],
}: ControlPlane): HandlersOf<"Webhook"> {
  return {
    listWebhooks: async (_request, caller) => ({
      webhooks: await authority.read(caller, (tx) => listWebhooks(tx, webhooks())),
    }),
    async testWebhook({ name }, caller) {
      const endpoint = await authority.read(caller, async (tx) => findEndpoint(tx, webhooks(), name));
      const event = testEvent(authority.store.clock());
      const problem = await postEvent(endpoint, event, stopping).then(() => "", messageOf);
      return { delivered: problem === "", problem, eventId: event.id };
    },
    skipWebhookEvent: async ({ name, eventId, reason }, caller) => ({
      event: await authority.write(caller, { action: "webhook.skip", target: name, reason }, (tx) =>
        skipEvent(tx, findEndpoint(tx, webhooks(), name), eventId),
      ),
    }),
  };
}
