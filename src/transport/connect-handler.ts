import type { IncomingMessage, ServerResponse } from "node:http";
import { gunzip } from "node:zlib";
import { invalid, Refusal } from "../base/refusal.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { ConnectCall } from "./connect-call.js";
import { type OnBody, readBody, TOO_LARGE } from "./read-body.js";
import { type Route, routesOf } from "./route.js";
import { MAX_MESSAGE_BYTES, type Service } from "./service.js";

export type HttpHandler = (request: IncomingMessage, response: ServerResponse) => Promise<void> | void;

const JSON_TYPE = /^application\/json(?:; ?charset=utf-?8)?$/i;
const BINARY_TYPE = /^application\/proto$/i;

/**
 * Serves unary calls of the Connect protocol, and passes every other path to `fallback`. The Connect library's
 * router takes several times as long for a call, and decodes it in one piece. A test holds these answers to its.
 */
export function createConnectHandler(
  services: Service[],
  fallback: HttpHandler,
  metrics: CallMetrics,
  log: Logger,
): HttpHandler {
  const routes = routesOf(services, metrics, log);
  return (request, response) => {
    const url = request.url ?? "";
    const route = routes.get(url) ?? routes.get(url.split("?", 1)[0] ?? "");
    return route ? serve(route, request, response) : fallback(request, response);
  };
}

function serve(route: Route, request: IncomingMessage, response: ServerResponse): void {
  const { "content-type": type = "", "content-encoding": encoding } = request.headers;
  const format = JSON_TYPE.test(type) ? "json" : "binary";
  const call = new ConnectCall(request, response, format);
  const timeout = call.header("connect-timeout-ms");

  if (route.method.methodKind !== "unary") {
    call.turnAway(501, `${route.method.name} is a stream, which only the gRPC port serves`);
  } else if (request.method !== "POST") {
    call.turnAway(405, "an RPC is called with POST", { allow: "POST" });
  } else if (format === "binary" && !BINARY_TYPE.test(type)) {
    const message = "set content-type to application/json or application/proto; gRPC has a port of its own";
    call.turnAway(415, message, { "accept-post": "application/json, application/proto" });
  } else if (encoding !== undefined && encoding !== "identity" && encoding !== "gzip") {
    call.turnAway(501, "content-encoding must be gzip or identity", { "accept-encoding": "gzip" });
  } else if (timeout !== undefined && !/^\d{1,10}$/.test(timeout)) {
    route.refuse(call, invalid("connect-timeout-ms must be a whole number of at most 10 digits"));
  } else {
    if (timeout !== undefined) call.expireIn(Number(timeout));
    const onBody = (body: Buffer | Refusal): void =>
      void (body instanceof Refusal ? route.refuse(call, body) : route.serve(call, body, format));
    route.admit(call, () =>
      readBody(request, route.service.backlog, encoding === "gzip" ? inflating(onBody) : onBody),
    );
  }
}

function inflating(done: OnBody): OnBody {
  return (body) => {
    if (body instanceof Refusal || body.length === 0) return done(body);
    gunzip(body, { maxOutputLength: MAX_MESSAGE_BYTES }, (error, inflated) => {
      if (!error) done(inflated);
      else done(error instanceof RangeError ? TOO_LARGE : invalid("the request is not valid gzip"));
    });
  };
}
