import { Server, type ServerInterceptingCall, type ServerInterceptor } from "@grpc/grpc-js";
import { Health } from "../gen/grpc/health/v1/health_pb.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { StreamCall, UnaryCall } from "./grpc-call.js";
import { addHealth } from "./grpc-health.js";
import { addReflection } from "./grpc-reflection.js";
import { routesOf } from "./route.js";
import { MAX_MESSAGE_BYTES, type Service } from "./service.js";

/** Refusing a unary call costs as much as answering it, so HTTP/2 makes a connection's further calls wait at the caller. */
const MAX_CALLS_PER_CONNECTION = 1024;

export function createGrpcServer(
  services: Service[],
  isReady: () => boolean,
  metrics: CallMetrics,
  log: Logger,
): Server {
  const routes = routesOf(services, metrics, log);
  const intercept: ServerInterceptor = ({ path, requestStream }, call) => {
    const route = routes.get(path);
    if (!route) return call as ServerInterceptingCall;
    return requestStream ? new StreamCall(call, route, metrics) : new UnaryCall(call, route);
  };
  const server = new Server({
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    "grpc.max_concurrent_streams": MAX_CALLS_PER_CONNECTION,
    "grpc.enable_channelz": 0,
    interceptors: [intercept],
  });
  // The interceptor takes the place of a handler. Bytes pass through, so that a malformed message is our
  // INVALID_ARGUMENT and not grpc-js's INTERNAL.
  for (const [path, { method }] of routes)
    server.register(path, () => {}, asIs, asIs, method.methodKind === "unary" ? "unary" : "bidi");
  const descriptors = services.map(({ descriptor }) => descriptor);
  addHealth(server, descriptors, isReady);
  addReflection(server, [...descriptors, Health]);
  return server;
}

function asIs(bytes: Buffer): Buffer {
  return bytes;
}
