import { Webhook } from "standardwebhooks";
import type { Endpoint } from "./endpoints.js";
import type { WebhookEvent } from "./events.js";

const TIMEOUT_MS = 15_000;

/** Throws unless the endpoint answers 2xx. The error never holds the URL. */
export async function postEvent(
  { url, secrets }: Endpoint,
  { id, body }: WebhookEvent,
  stopping: AbortSignal,
): Promise<void> {
  const now = new Date();
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url, {
    method: "POST",
    redirect: "manual",
    signal: AbortSignal.any([stopping, timeout]),
    headers: {
      "content-type": "application/json",
      "user-agent": "domaingate",
      "webhook-id": id,
      "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
      "webhook-signature": secrets.map((secret) => new Webhook(secret).sign(id, now, body)).join(" "),
    },
    body,
  }).catch((error) => {
    const cause = error.cause?.code ?? error.cause?.message ?? error.name;
    throw new Error(timeout.aborted ? `no answer in ${TIMEOUT_MS / 1000} s` : `no answer (${cause})`);
  });
  await response.body?.cancel().catch(() => {});
  if (!response.ok) throw new Error(`the endpoint answered HTTP ${response.status}`);
}
