import { Webhook, WebhookVerificationError } from "standardwebhooks";
import type { App } from "./visit.js";

interface Event {
  type: string;
  data: {
    domain?: string;
    organization?: string;
    revision?: string;
    tightened?: boolean;
    after?: { connector?: string } | null;
  };
}

/** These do not say which domains changed. The endpoint gets no summary unless it has `imports: summary`. */
const LOST_TRACK = ["record.restore", "audit.gap", "policy.import_summary"];
const GAINS_DOMAIN = ["domain.verify", "domain.transfer", "policy.import"];

/** An error answers 500, and domaingate then sends the event again. Each step can be repeated. */
export async function receiveWebhook({ auth, webhookSecret }: App, request: Request): Promise<Response> {
  const event = verified(webhookSecret, await request.text(), request.headers);
  if (!event) return new Response("The signature is wrong.", { status: 401 });
  const { type, data } = event;
  const { domain, organization: organizationId, revision: minRevision } = data;

  const { adapter } = await auth.$context;
  const where = [{ field: "domain", value: domain ?? "" }];
  const connector = data.after?.connector || null;
  if (GAINS_DOMAIN.includes(type)) {
    await adapter.deleteMany({ model: "verifiedDomain", where });
    await adapter.create({ model: "verifiedDomain", data: { domain, organizationId, connector } });
  } else if (type.startsWith("policy.")) {
    await adapter.updateMany({ model: "verifiedDomain", where, update: { connector } });
  } else if (type === "domain.release") {
    // Withdrawing a pending claim is a release too, and must not touch the holder's row.
    const own = [...where, { field: "organizationId", value: organizationId ?? "" }];
    await adapter.deleteMany({ model: "verifiedDomain", where: own });
  }

  const lostTrack = LOST_TRACK.includes(type);
  if (lostTrack)
    console.error(`After ${type}, compare the table verifiedDomain with "domaingate domain list".`);
  // An event with no domain, such as a change of issuer, may concern any user.
  if (lostTrack || data.tightened)
    await auth.api.endRefusedSessions({ body: { domain: domain || undefined, minRevision } });
  return new Response(null, { status: 204 });
}

function verified(secret: string, body: string, headers: Headers): Event | undefined {
  try {
    return new Webhook(secret).verify(body, Object.fromEntries(headers)) as Event;
  } catch (error) {
    if (error instanceof WebhookVerificationError) return undefined;
    throw error;
  }
}
