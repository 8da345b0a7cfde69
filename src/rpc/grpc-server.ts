import { create, type DescMethod, fromBinary, isMessage, type Message, toBinary } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import {
  type handleUnaryCall,
  Metadata,
  Server,
  type ServerUnaryCall,
  type StatusObject,
} from "@grpc/grpc-js";
import { EvaluateResponseSchema } from "../gen/domaingate/v1/decision_pb.js";
import { ErrorInfoSchema, StatusSchema } from "../gen/google/rpc/status_pb.js";
import { Health } from "../gen/grpc/health/v1/health_pb.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { invalid } from "../refusal.js";
import { encodeAnswer } from "./encode-answer.js";
import { toWireError, type WireError } from "./errors.js";
import { addHealth } from "./grpc-health.js";
import { addReflection } from "./grpc-reflection.js";
import { type AnyHandler, type AnyResponse, type Call, MAX_MESSAGE_BYTES, type Service } from "./service.js";

export function createGrpcServer(
  services: Service[],
  isReady: () => boolean,
  metrics: CallMetrics,
  log: Logger,
): Server {
  const server = new Server({
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    "grpc.enable_channelz": 0,
  });
  for (const { descriptor, handlers } of services) {
    for (const method of descriptor.methods) {
      const handler = bind(method, handlers[method.localName] as AnyHandler, metrics, log);
      // Bytes pass through, so that a malformed message is our INVALID_ARGUMENT and not grpc-js's INTERNAL.
      server.register(`/${descriptor.typeName}/${method.name}`, handler, asIs, asIs, "unary");
    }
  }
  const descriptors = services.map(({ descriptor }) => descriptor);
  addHealth(server, descriptors, isReady);
  addReflection(server, [...descriptors, Health]);
  return server;
}

function bind(
  method: DescMethod,
  handler: AnyHandler,
  metrics: CallMetrics,
  log: Logger,
): handleUnaryCall<Buffer, Buffer> {
  const observer = metrics.observer(method.name);
  return (call, respond) => {
    const startedAt = performance.now();
    const fail = (error: unknown): void => {
      const wire = toWireError(error, log);
      observer.failed(wire.info.reason, startedAt);
      respond(toStatus(wire));
    };
    const succeed = (response: AnyResponse): void => {
      const bytes = encode(method, response);
      observer.succeeded(startedAt);
      respond(null, bytes);
    };
    try {
      const response = handler(decode(method, call.request), new GrpcCall(call));
      if (response instanceof Promise) response.then(succeed).catch(fail);
      else succeed(response);
    } catch (error) {
      fail(error);
    }
  };
}

class GrpcCall implements Call {
  constructor(private readonly call: ServerUnaryCall<Buffer, Buffer>) {}

  header(name: string): string | undefined {
    return this.call.metadata.get(name)[0]?.toString();
  }

  peer(): string {
    return this.call.getPeer().replace(/:\d+$/, "");
  }
}

function decode({ input }: DescMethod, bytes: Buffer): Message {
  try {
    return fromBinary(input, bytes);
  } catch {
    throw invalid(`the request is not a valid ${input.name}`);
  }
}

function encode({ output }: DescMethod, response: AnyResponse): Buffer {
  if (isMessage(response, EvaluateResponseSchema)) return encodeAnswer(response);
  const bytes = toBinary(output, create(output, response));
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function toStatus({ code, message, info }: WireError): StatusObject {
  const details = [anyPack(ErrorInfoSchema, create(ErrorInfoSchema, info))];
  const metadata = new Metadata();
  metadata.set(
    "grpc-status-details-bin",
    Buffer.from(toBinary(StatusSchema, create(StatusSchema, { code, message, details }))),
  );
  return { code, details: message, metadata };
}

function asIs(bytes: Buffer): Buffer {
  return bytes;
}
