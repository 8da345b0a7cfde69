import type { IncomingMessage, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import type { DescMethod, DescMethodUnary, Message } from "@bufbuild/protobuf";
import {
  ConnectError,
  createConnectRouter,
  createContextKey,
  createContextValues,
  type HandlerContext,
} from "@connectrpc/connect";
import {
  createAsyncIterable,
  type UniversalHandler,
  type UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import { codeToHttpStatus, errorToJsonBytes } from "@connectrpc/connect/protocol-connect";
import {
  compressionGzip,
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import { invalid, Refusal } from "../base/refusal.js";
import { ErrorInfoSchema } from "../gen/google/rpc/status_pb.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { toWireError, type WireError } from "./errors.js";
import { type AnyHandler, type AnyResponse, type Call, MAX_MESSAGE_BYTES, type Service } from "./service.js";
import { NULL_ADDRESSES_CAUSE, STRICT_JSON } from "./strict-json.js";

export type HttpHandler = (request: IncomingMessage, response: ServerResponse) => Promise<void> | void;

class ConnectCall implements Call {
  /** The request was read and reached its handler. */
  handled = false;

  constructor(private readonly request: IncomingMessage) {}

  header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  peer(): string {
    return this.request.socket?.remoteAddress ?? "";
  }
}

const CALL = createContextKey<ConnectCall | undefined>(undefined);

/** Serves the Connect protocol, and passes every other path to `fallback`. */
export function createConnectHandler(
  services: Service[],
  fallback: HttpHandler,
  metrics: CallMetrics,
  log: Logger,
): HttpHandler {
  const router = createConnectRouter({
    grpc: false,
    grpcWeb: false,
    readMaxBytes: MAX_MESSAGE_BYTES,
    acceptCompression: [compressionGzip],
    jsonOptions: STRICT_JSON,
  });
  for (const { descriptor, handlers } of services) {
    for (const method of descriptor.methods) {
      router.rpc(
        method as DescMethodUnary,
        bind(method, handlers[method.localName] as AnyHandler, metrics, log),
      );
    }
  }
  const routes = new Map<string, UniversalHandler>(
    router.handlers.map((handler) => [handler.requestPath, handler]),
  );

  return async (request, response) => {
    const path = request.url?.split("?", 1)[0] ?? "";
    const route = routes.get(path);
    if (!route) return fallback(request, response);
    const startedAt = performance.now();
    // connect-node builds a URL from the Host header and throws on the ones that clients send over Unix sockets.
    request.headers.host = "localhost";
    const call = new ConnectCall(request);
    let answer = await route(
      universalRequestFromNodeRequest(request, response, undefined, createContextValues().set(CALL, call)),
    );

    const unreadable = call.handled ? undefined : await whyUnreadable(route.method, answer);
    if (unreadable) {
      metrics.observer(route.method.name).failed(unreadable.reason, startedAt);
      answer = toResponse(toConnectError(toWireError(unreadable, log)));
    }
    await universalResponseToNodeResponse(answer, response);
  };
}

function bind(
  method: DescMethod,
  handler: AnyHandler,
  metrics: CallMetrics,
  log: Logger,
): (request: Message, context: HandlerContext) => Promise<AnyResponse> {
  const observer = metrics.observer(method.name);
  return async (request, context) => {
    const startedAt = performance.now();
    const call = context.values.get(CALL) as ConnectCall;
    call.handled = true;
    try {
      const response = await handler(request, call);
      observer.succeeded(startedAt);
      return response;
    } catch (error) {
      const wire = toWireError(error, log);
      observer.failed(wire.info.reason, startedAt);
      throw toConnectError(wire);
    }
  };
}

/** The library's parse errors quote the request, addresses included, so they are replaced by our own. */
async function whyUnreadable(
  { input }: DescMethod,
  answer: UniversalServerResponse,
): Promise<Refusal | undefined> {
  if (answer.status === 429)
    return new Refusal("LIMIT_EXCEEDED", `a message is at most ${MAX_MESSAGE_BYTES} bytes`);
  if (!answer.body || (answer.status !== 400 && answer.status !== 500)) return undefined;
  const original = await text(answer.body);
  const unknownField = /key \\"(\w{1,64})\\" is unknown/.exec(original)?.[1];
  const badField = /cannot decode field ([\w.]+) from JSON/.exec(original)?.[1];
  let cause = "it cannot be parsed, or a field has a value of the wrong kind";
  if (original.includes(NULL_ADDRESSES_CAUSE)) cause = NULL_ADDRESSES_CAUSE;
  else if (unknownField) cause = `the field "${unknownField}" is unknown`;
  else if (badField) cause = `${badField} has a value of the wrong kind`;
  return invalid(`the request is not a valid ${input.name}: ${cause}`);
}

function toConnectError({ code, message, info }: WireError): ConnectError {
  return new ConnectError(message, code, undefined, [{ desc: ErrorInfoSchema, value: info }]);
}

function toResponse(error: ConnectError): UniversalServerResponse {
  const body = errorToJsonBytes(error, undefined);
  const header = new Headers({ "content-type": "application/json", "content-length": String(body.length) });
  return { status: codeToHttpStatus(error.code), header, body: createAsyncIterable([body]) };
}
