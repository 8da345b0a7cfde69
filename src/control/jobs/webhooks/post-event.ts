import { Webhook } from "standardwebhooks";
import { EnvHttpProxyAgent, fetch } from "undici";
import { bodyOf, type WebhookEvent } from "../../rules/webhooks/events.js";
import type { Endpoint } from "./endpoints.js";

const TIMEOUT_MS = 15_000;

/** The endpoint answered, and not with 2xx. */
export class Rejected extends Error {
  constructor(
    status: number,
    /** What its Retry-After asks for, or 0. */
    readonly retryAfterMs: number,
  ) {
    super(`the endpoint answered HTTP ${status}`);
  }
}

/** Throws unless the endpoint answers 2xx. The error never holds the URL or a header. */
export async function postEvent(
  { url, secrets, headers }: Endpoint,
  event: WebhookEvent,
  stopping: AbortSignal,
): Promise<void> {
  stopping.throwIfAborted();
  const dispatcher = url.protocol === "https:" ? proxyAgent() : undefined;
  const now = new Date();
  const { id } = event;
  const body = bodyOf(event);
  // AbortSignal.any would leave a reference on `stopping` for each event, for as long as the process runs.
  const attempt = new AbortController();
  const abort = (): void => attempt.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  stopping.addEventListener("abort", abort);
  const response = await fetch(url, {
    method: "POST",
    redirect: "manual",
    signal: attempt.signal,
    dispatcher,
    headers: {
      "user-agent": "domaingate",
      ...headers,
      "content-type": "application/json",
      "webhook-id": id,
      "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
      "webhook-signature": secrets.map((secret) => new Webhook(secret).sign(id, now, body)).join(" "),
    },
    body,
  })
    .catch((error) => {
      const timedOut = attempt.signal.aborted && !stopping.aborted;
      throw new Error(timedOut ? `no answer in ${TIMEOUT_MS / 1000} s` : `no answer (${causeOf(error)})`);
    })
    .finally(() => {
      clearTimeout(timer);
      stopping.removeEventListener("abort", abort);
    });
  await response.body?.cancel().catch(() => {});
  if (!response.ok)
    throw new Rejected(response.status, retryAfterMs(response.headers.get("retry-after") ?? ""));
}

let agent: EnvHttpProxyAgent | undefined;

/** Goes through HTTPS_PROXY, if that is set and NO_PROXY does not name the host. */
function proxyAgent(): EnvHttpProxyAgent {
  const proxy = process.env.https_proxy || process.env.HTTPS_PROXY || "";
  const httpsProxy = proxy === "" || proxy.includes("://") ? proxy : `http://${proxy}`;
  try {
    agent ??= new EnvHttpProxyAgent({ httpProxy: "", httpsProxy });
  } catch {
    throw new Error("HTTPS_PROXY is not the URL of a proxy");
  }
  return agent;
}

/** A system error's message may hold the host, and its code does not. */
function causeOf(error: Error & { code?: unknown }): string {
  if (error.cause instanceof Error) return causeOf(error.cause);
  const status = /^Proxy response \((\d+)\)/.exec(error.message)?.[1];
  if (status) return `the proxy answered HTTP ${status}`;
  return typeof error.code === "string" ? error.code : error.message;
}

/** The header is a number of seconds, or a date. */
function retryAfterMs(header: string): number {
  return /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now() || 0;
}
