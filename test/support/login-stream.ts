import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Client, credentials } from "@grpc/grpc-js";
import { onTestFinished } from "vitest";
import {
  EvaluateStreamRequestSchema,
  EvaluateStreamResponseSchema,
} from "../../src/gen/domaingate/v1/decision_pb.js";
import { until } from "./processes.js";

/** An EvaluateStream call by grpc-js and the protobuf library, as a caller in any language would make it. */
export function openStream(address: string) {
  const client = new Client(address, credentials.createInsecure(), { "grpc.use_local_subchannel_pool": 1 });
  const call = client.makeBidiStreamRequest(
    "/domaingate.v1.DecisionService/EvaluateStream",
    (bytes: Uint8Array) => Buffer.from(bytes),
    (bytes) => fromBinary(EvaluateStreamResponseSchema, bytes),
  );
  onTestFinished(() => {
    call.cancel();
    client.close();
  });
  const stream = {
    call,
    responses: 0,
    /** By id, in the order in which they came. */
    outcomes: new Map(),
    status: new Promise((resolve) => call.on("status", resolve)),
    send: (logins) =>
      call.write(toBinary(EvaluateStreamRequestSchema, create(EvaluateStreamRequestSchema, { logins }))),
    result: (id: number) => until(`the result for ${id}`, () => stream.outcomes.get(id)),
  };
  call.on("error", () => {});
  call.on("data", ({ results }) => {
    stream.responses++;
    for (const { id, outcome } of results) stream.outcomes.set(id, outcome);
  });
  return stream;
}
