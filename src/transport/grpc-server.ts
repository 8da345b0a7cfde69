import { create, type DescMethod, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import {
  Metadata,
  Server,
  type ServerInterceptingCall,
  type ServerInterceptor,
  type StatusObject,
} from "@grpc/grpc-js";
import { invalid } from "../base/refusal.js";
import { ErrorInfoSchema, StatusSchema } from "../gen/google/rpc/status_pb.js";
import { Health } from "../gen/grpc/health/v1/health_pb.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { toWireError, type WireError } from "./errors.js";
import { addHealth } from "./grpc-health.js";
import { addReflection } from "./grpc-reflection.js";
import { UnaryCall } from "./grpc-unary.js";
import { Lockstep, runAlone, type Steps } from "./lockstep.js";
import { type AnyHandler, type Encoder, MAX_MESSAGE_BYTES, type Service } from "./service.js";
import { renewStreamTable } from "./stream-table.js";

/** A larger request gains nothing from company, and a group of them would all be in memory at once. */
const MAX_GROUPED_BYTES = 4096;

type Route = (call: UnaryCall, request: Buffer) => void;

export function createGrpcServer(
  services: Service[],
  isReady: () => boolean,
  metrics: CallMetrics,
  log: Logger,
): Server {
  const lockstep = new Lockstep();
  const routes = new Map<string, Route>();
  for (const { descriptor, handlers, encoders } of services) {
    for (const method of descriptor.methods) {
      const encode = encoders?.[method.localName] ?? libraryEncoder(method);
      const serve = bind(method, handlers[method.localName] as AnyHandler, encode, metrics, log);
      routes.set(`/${descriptor.typeName}/${method.name}`, (call, request) => {
        const steps = serve(call, request, performance.now());
        if (request.length <= MAX_GROUPED_BYTES) lockstep.add(steps);
        else runAlone(steps);
      });
    }
  }
  const intercept: ServerInterceptor = ({ path }, call) => {
    renewStreamTable(call);
    const route = routes.get(path);
    return route ? new UnaryCall(call, route) : (call as ServerInterceptingCall);
  };
  const server = new Server({
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    "grpc.enable_channelz": 0,
    interceptors: [intercept],
  });
  // UnaryCall takes the place of a handler. Bytes pass through, so that a malformed message is our
  // INVALID_ARGUMENT and not grpc-js's INTERNAL.
  for (const path of routes.keys()) server.register(path, () => {}, asIs, asIs, "unary");
  const descriptors = services.map(({ descriptor }) => descriptor);
  addHealth(server, descriptors, isReady);
  addReflection(server, [...descriptors, Health]);
  return server;
}

function bind(
  method: DescMethod,
  handler: AnyHandler,
  encode: Encoder,
  metrics: CallMetrics,
  log: Logger,
): (call: UnaryCall, request: Buffer, startedAt: number) => Steps {
  const observer = metrics.observer(method.name);
  const succeed = (call: UnaryCall, response: Buffer, startedAt: number): void => {
    observer.succeeded(startedAt);
    call.succeed(response);
  };
  const fail = (call: UnaryCall, error: unknown, startedAt: number): void => {
    const wire = toWireError(error, log);
    observer.failed(wire.info.reason, startedAt);
    call.fail(toStatus(wire));
  };
  return function* (call, bytes, startedAt): Steps {
    try {
      const request = decode(method, bytes);
      yield;
      const response = handler(request, call);
      if (response instanceof Promise) {
        response
          .then((late) => succeed(call, encode(late), startedAt))
          .catch((error) => fail(call, error, startedAt));
        return;
      }
      yield;
      const encoded = encode(response);
      yield;
      succeed(call, encoded, startedAt);
    } catch (error) {
      fail(call, error, startedAt);
    }
  };
}

function decode({ input }: DescMethod, bytes: Buffer): Message {
  try {
    return fromBinary(input, bytes);
  } catch {
    throw invalid(`the request is not a valid ${input.name}`);
  }
}

function libraryEncoder({ output }: DescMethod): Encoder {
  return (response) => {
    const bytes = toBinary(output, create(output, response));
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  };
}

function toStatus({ code, message, info }: WireError): StatusObject {
  const details = [anyPack(ErrorInfoSchema, create(ErrorInfoSchema, info))];
  const metadata = new Metadata();
  metadata.set(
    "grpc-status-details-bin",
    Buffer.from(toBinary(StatusSchema, create(StatusSchema, { code, message, details }))),
  );
  // grpc-js throws on half of a surrogate pair, which a message that quotes shortened text may have.
  return { code, details: message.toWellFormed(), metadata };
}

function asIs(bytes: Buffer): Buffer {
  return bytes;
}
