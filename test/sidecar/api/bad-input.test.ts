import { once } from "node:events";
import { request } from "node:http";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { Code } from "@connectrpc/connect";
import fc from "fast-check";
import { afterEach, beforeAll, expect, test } from "vitest";
import { DecisionService, LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { ROOT } from "../../support/processes.js";
import { connectClient, grpcClient } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";

const EVALUATE = "/domaingate.v1.DecisionService/Evaluate";
const BLOCKED = JSON.stringify({ verifiedEmails: ["u@blocked.example"], method: "LOGIN_METHOD_PASSKEY" });
const sandbox = suiteSandbox();
let server;

beforeAll(async () => {
  server = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`]);
});

afterEach(async () => {
  expect(await verdict(server, "blocked.example")).toBe("EmailDomainBlocked");
});

async function sendRaw(address, bytes) {
  const socket = connect(Number(address.split(":")[1]), "127.0.0.1");
  socket
    .on("error", () => {})
    .resume()
    .end(bytes);
  await new Promise((resolve) => socket.on("close", resolve));
}

async function post(body, headers = {}) {
  const call = request(`http://${server.http}${EVALUATE}`, {
    method: "POST",
    agent: false,
    headers: { "content-type": "application/json", ...headers },
  });
  call.on("error", () => {}).write(body);
  if (!headers["content-length"]) call.end();
  const [response] = await once(call, "response");
  const answer = JSON.parse(await text(response));
  call.destroy();
  return answer;
}

/** Sends bytes as a gRPC call, and returns its status code. */
async function rawGrpc(bytes, headers = {}) {
  const session = connectHttp2(`http://${server.grpc}`).on("error", () => {});
  const stream = session.request({
    ":method": "POST",
    ":path": EVALUATE,
    "content-type": "application/grpc",
    te: "trailers",
    ...headers,
  });
  let status = "none";
  const note = (received) => {
    status = received["grpc-status"] ?? status;
  };
  stream
    .on("response", note)
    .on("trailers", note)
    .on("error", () => {})
    .resume()
    .end(bytes);
  await new Promise((resolve) => stream.on("close", resolve));
  session.destroy();
  return Number(status);
}

function frame(payload, length = payload.length) {
  const head = Buffer.alloc(5);
  head.writeUInt32BE(length, 1);
  return Buffer.concat([head, payload]);
}

test("garbage on any port never ends the process", async () => {
  const openings = [
    "",
    "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
    `POST ${EVALUATE} HTTP/1.1\r\n`,
    "GET //[ HTTP/1.0\r\n\r\n",
    "GET /%zz HTTP/1.1\r\nhost: a\r\n\r\n",
    `POST ${EVALUATE} HTTP/1.0\r\ncontent-type: application/json\r\ncontent-length: 999\r\n\r\n`,
  ];
  for (const address of [server.grpc, server.http, server.ops]) {
    for (const opening of openings) {
      for (const noise of fc.sample(fc.uint8Array({ maxLength: 300 }), { seed: 1, numRuns: 8 })) {
        await sendRaw(address, Buffer.concat([Buffer.from(opening), noise]));
      }
    }
  }
  expect(server.process.alive).toBe(true);
});

test("garbage sent to reflection and health never ends the process", async () => {
  const paths = [
    "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
    "grpc.health.v1.Health/Check",
  ];
  const named = (field, name) =>
    Buffer.concat([Buffer.from([(field << 3) | 2, name.length]), Buffer.from(name)]);
  const payloads = [
    Buffer.alloc(0),
    Buffer.from([0xff]),
    ...[3, 4, 5, 6].flatMap((field) => ["", "__proto__", "constructor"].map((name) => named(field, name))),
  ];
  for (const path of paths)
    for (const payload of payloads) await rawGrpc(frame(payload), { ":path": `/${path}` });
  expect(server.process.alive).toBe(true);
});

test.each(["run%2Fpdp.sock", "[", "a:b:c", "localhost:99999"])(
  "the authority %s gets its answer",
  async (authority) => {
    expect(await post(BLOCKED, { host: authority })).toMatchObject({ reason: "EmailDomainBlocked" });
    expect(await rawGrpc(frame(Buffer.from([0x10, 2])), { ":authority": authority })).toBe(0);
  },
);

test("a message that is not protobuf is INVALID_ARGUMENT", async () => {
  const broken = Buffer.from([0x0a, 0x7f, 0x01]);
  expect(await rawGrpc(frame(broken))).toBe(Code.InvalidArgument);
  expect(await post(broken, { "content-type": "application/proto" })).toMatchObject({
    code: "invalid_argument",
  });
});

test.each([
  [
    '{"verifiedEmails":"jo.secret@blocked.example","method":2}',
    "verified_emails has a value of the wrong kind",
  ],
  ['{"verifiedEmails":[jo.secret@blocked.example]}', "cannot be parsed"],
  ['{"verifiedEmails": null,"method":2}', "send [] for an account with no address"],
  ['{"verified_emails":null,"method":2}', "send [] for an account with no address"],
  ['{"jo.secret@blocked.example":1}', "cannot be parsed"],
  ['{"verifiedEmail":["jo.secret@blocked.example"],"method":2}', 'the field "verifiedEmail" is unknown'],
  [
    '{"method":"jo.secret@blocked.example"}',
    "method must be one of LOGIN_METHOD_FEDERATION, LOGIN_METHOD_PASSKEY",
  ],
  ['{"verified\\u0045mails":null,"method":2}', "send [] for an account with no address"],
  [
    '{"verifiedEmails":["jo.secret@blocked.example"],"verifiedEmails":[],"method":2}',
    "not a valid EvaluateRequest",
  ],
  [
    '{"verifiedEmails":["jo.secret@blocked.example"],"verified_emails":[],"method":2}',
    "not a valid EvaluateRequest",
  ],
])("bad JSON is refused without being quoted: %s", async (body, cause) => {
  const answer = await post(body);
  expect(answer).toMatchObject({ code: "invalid_argument", message: expect.stringContaining(cause) });
  expect(JSON.stringify(answer)).not.toContain("secret");
});

test("a message over 1 MiB is RESOURCE_EXHAUSTED", async () => {
  const login = { method: LoginMethod.PASSKEY, accountId: "x".repeat(1024 * 1024) };
  const grpc = grpcClient(DecisionService, server.grpc);
  await expect(grpc.evaluate(login)).rejects.toMatchObject({ code: Code.ResourceExhausted });
  grpc.close();
  await expect(connectClient(DecisionService, server.http).evaluate(login)).rejects.toMatchObject({
    code: Code.ResourceExhausted,
  });
  expect(await post(gzipSync(" ".repeat(50_000_000)), { "content-encoding": "gzip" })).toMatchObject({
    code: "resource_exhausted",
  });
});

test("a large message is refused on its announced size, before it is sent", async () => {
  expect(await post("{", { "content-length": "4000000000" })).toMatchObject({ code: "resource_exhausted" });
  expect(await rawGrpc(frame(Buffer.from("x"), 2_000_000_000))).toBe(Code.ResourceExhausted);
});
