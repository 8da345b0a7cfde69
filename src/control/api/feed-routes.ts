import type { IncomingMessage, ServerResponse } from "node:http";
import { invalid, Refusal } from "../../base/refusal.js";
import { sharedByKey } from "../../base/shared.js";
import { CHANGES_PER_PAGE } from "../../feed/feed.js";
import type { Logger } from "../../ops/log.js";
import { HTTP_STATUS } from "../../transport/connect-call.js";
import type { HttpHandler } from "../../transport/connect-handler.js";
import { STATUS_OF, toWireError } from "../../transport/errors.js";
import { readBody } from "../../transport/read-body.js";
import type { Publisher } from "../jobs/publish/publisher.js";
import type { ReportInbox } from "../jobs/serve/report-inbox.js";
import type { ServedFeed } from "../jobs/serve/served-feed.js";
import type { Authenticator } from "../rules/access/authenticator.js";
import type { Caller } from "../rules/access/caller.js";
import { bearerOf } from "./management-service.js";

/** A fleet shares one key, which is looked up once in this time. A revoked key works for as long. */
const RECHECK_KEY_MS = 1000;
const MAX_SNAPSHOTS_UNDER_WAY = 16;
const SNAPSHOT_SILENCE_MS = 10_000;

interface Parts {
  served: ServedFeed;
  inbox: ReportInbox;
  publisher: Publisher;
  authenticator: Authenticator;
  log: Logger;
}

/** Serves /feed/ to sidecars with a key of the scope FEED, and passes every other path to `otherPages`. */
export function createFeedRoutes(
  { served, inbox, publisher, authenticator, log }: Parts,
  otherPages: HttpHandler,
): HttpHandler {
  const callers = sharedByKey<Caller>(RECHECK_KEY_MS);
  let snapshotsUnderWay = 0;

  async function authorize({ headers, socket }: IncomingMessage): Promise<void> {
    const credential = bearerOf(headers.authorization);
    const { scope } = await callers(credential, () =>
      authenticator.authenticate(credential, socket.remoteAddress ?? ""),
    );
    // Not even a full staff key, so that none is put in every auth server's pod.
    if (scope !== "FEED")
      throw new Refusal("PERMISSION_DENIED", "the feed is served only to a key with the scope feed");
  }

  async function snapshotFor(response: ServerResponse): Promise<Uint8Array> {
    const bytes = await served.snapshot();
    if (snapshotsUnderWay >= MAX_SNAPSHOTS_UNDER_WAY)
      throw new Refusal("OVERLOADED", `${MAX_SNAPSHOTS_UNDER_WAY} snapshots are under way; try again`);
    if (response.destroyed) return bytes;
    snapshotsUnderWay++;
    response
      .once("close", () => snapshotsUnderWay--)
      .setTimeout(SNAPSHOT_SILENCE_MS, () => response.destroy());
    return bytes;
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<Uint8Array | undefined> {
    await authorize(request);
    const [path = "", search] = (request.url ?? "").slice("/feed/".length).split("?", 2);
    if (request.method === "PUT" && path.startsWith("reports/"))
      return void inbox.take(path.slice("reports/".length), await bodyOf(request));
    if (!publisher.hasLookedAtFeed)
      throw new Refusal(
        "NOT_READY",
        "this control plane has not yet compared its record with the feed in Redis",
      );
    const query = new URLSearchParams(search);
    switch (`${request.method} ${path}`) {
      case "GET head":
        return served.head(query.has("after") ? wholeNumber(query, "after") : undefined);
      case "GET changes":
        return served.changes(wholeNumber(query, "after"), wholeNumber(query, "count", CHANGES_PER_PAGE));
      case "GET snapshot":
        return snapshotFor(response);
      default:
        throw new Refusal("NOT_FOUND", "the feed has no such route");
    }
  }

  return async (request, response) => {
    if (!request.url?.startsWith("/feed/")) return otherPages(request, response);
    const send = (status: number, type: string, body: Uint8Array = new Uint8Array()): void => {
      const headers = { "content-type": type, "content-length": body.length, "cache-control": "no-store" };
      response.writeHead(status, headers).end(body);
    };
    try {
      send(200, "application/proto", await answer(request, response));
    } catch (error) {
      const { message, info } = toWireError(error, log);
      send(HTTP_STATUS[STATUS_OF[info.reason]], "text/plain; charset=utf-8", Buffer.from(`${message}\n`));
    }
  };
}

function wholeNumber(
  query: URLSearchParams,
  name: string,
  max: number = Number.MAX_SAFE_INTEGER - 1,
): number {
  const text = query.get(name) ?? "";
  if (!/^\d+$/.test(text) || Number(text) > max)
    throw invalid(`${name} must be a whole number of at most ${max}`);
  return Number(text);
}

function bodyOf(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    readBody(request, undefined, (body) => (body instanceof Refusal ? reject(body) : resolve(body))),
  );
}
