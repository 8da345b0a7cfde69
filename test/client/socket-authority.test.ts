import { once } from "node:events";
import { connect } from "node:http2";
import { createConnection } from "node:net";
import { create, toBinary } from "@bufbuild/protobuf";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { EvaluateRequestSchema, LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { suiteSandbox } from "../support/fixtures.js";

const sandbox = suiteSandbox();
const socket = `${sandbox.root}/gate.sock`;
beforeAll(async () => void (await sandbox.dev(["--grpc-listen", `unix:${socket}`])));

test.each([
  ["localhost", "localhost", "0"],
  ["the percent-encoded path", encodeURIComponent(socket.slice(1)), "0"],
  ["the path", socket, "Stream closed with error code NGHTTP2_PROTOCOL_ERROR"],
])("a gRPC call over a Unix socket with %s as its authority", async (_name, authority, outcome) => {
  const session = connect("http://localhost", { createConnection: () => createConnection(socket) });
  onTestFinished(() => session.destroy());
  const message = toBinary(
    EvaluateRequestSchema,
    create(EvaluateRequestSchema, { method: LoginMethod.PASSKEY }),
  );
  const stream = session.request({
    ":method": "POST",
    ":authority": authority,
    ":path": "/domaingate.v1.DecisionService/Evaluate",
    "content-type": "application/grpc",
    te: "trailers",
  });
  stream.resume().end(Buffer.concat([Buffer.of(0, 0, 0, 0, message.length), message]));
  const status = once(stream, "trailers").then(([trailers]) => trailers["grpc-status"]);
  expect(await status.catch((error) => error.message)).toBe(outcome);
});
