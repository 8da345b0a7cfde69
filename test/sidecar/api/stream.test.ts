import { connect } from "node:http2";
import { buffer } from "node:stream/consumers";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import {
  DecisionService,
  EvaluateStreamRequestSchema,
  EvaluateStreamResponseSchema,
  LoginMethod,
} from "../../../src/gen/domaingate/v1/decision_pb.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { openStream } from "../../support/login-stream.js";
import { ROOT, until } from "../../support/processes.js";
import { grpcClient, outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";

const POLICIES = ["--policies", `${ROOT}test/cases/policies.json`];
const BLOCKED = { verifiedEmails: ["u@blocked.example"], method: LoginMethod.PASSKEY };
const FREE = { verifiedEmails: ["u@free.example"], method: LoginMethod.PASSKEY };
const WAITING = { ...BLOCKED, minRevision: 2n ** 52n };
const sandbox = suiteSandbox();
let server;

beforeAll(async () => {
  server = await sandbox.dev(POLICIES);
});

const many = (count, request, firstId = 0) =>
  Array.from({ length: count }, (_, n) => ({ id: firstId + n, request }));
const errors = (reason) =>
  server.metric(`domaingate_call_errors_total{method="Evaluate",reason="${reason}"}`).catch(() => 0);

test("each login has its own answer, error, deadline and log line, and one that waits holds up no other", async () => {
  const stream = openStream(server.grpc);
  const traceparent = `00-${"c".repeat(32)}-${"d".repeat(16)}-01`;
  stream.send([
    { id: 1, request: WAITING },
    { id: 2, request: WAITING, timeoutMs: 300 },
    { id: 3, request: { ...BLOCKED, verifiedEmails: ["no at sign"] } },
    { id: 4 },
    { id: 2 ** 32 - 1, request: BLOCKED, traceparent },
    {
      id: 0,
      request: { ...FREE, verifiedEmails: [...Array(255).fill("someone@free.example"), "u@blocked.example"] },
    },
  ]);
  stream.call.end();
  expect(await stream.status).toMatchObject({ code: 0 });
  await stream.result(1);
  expect([...stream.outcomes].map(([id, { value }]) => [id, value.code, value.reason])).toEqual([
    [3, Code.InvalidArgument, "INVALID_ARGUMENT"],
    [4, Code.InvalidArgument, "INVALID_ARGUMENT"],
    [2 ** 32 - 1, undefined, "EmailDomainBlocked"],
    [0, undefined, "EmailDomainBlocked"],
    [2, Code.DeadlineExceeded, "DEADLINE_EXCEEDED"],
    [1, Code.Unavailable, "REVISION_NOT_REACHED"],
  ]);
  const traced = server.log.split("\n").filter((line) => line.includes(traceparent));
  expect(traced).toEqual([expect.stringContaining(stream.outcomes.get(2 ** 32 - 1).value.decisionId)]);
});

test("a message without logins gets a response", async () => {
  const stream = openStream(server.grpc);
  stream.send([]);
  await expect.poll(() => stream.responses).toBe(1);
});

test.each([
  ["1,001 logins", (stream) => stream.send(many(1001, FREE, 10))],
  ["bytes that are no message", (stream) => stream.call.write([0x0a, 0x7f, 0x01])],
  ["a request in two parts", (stream) => stream.call.write([0x0a, 6, 0x12, 0, 0x12, 2, 0x10, 2])],
])("%s end the stream, after the logins before them are answered", async (_name, offend) => {
  const stream = openStream(server.grpc);
  stream.send([{ id: 1, request: BLOCKED }]);
  offend(stream);
  expect(await stream.status).toMatchObject({ code: Code.InvalidArgument });
  await stream.result(1);
  expect(stream.outcomes.size).toBe(1);
});

test("a unary call stops waiting for min_revision at its deadline", async () => {
  const before = await errors("DEADLINE_EXCEEDED");
  const response = await fetch(`http://${server.http}/domaingate.v1.DecisionService/Evaluate`, {
    method: "POST",
    headers: { "content-type": "application/json", "connect-timeout-ms": "100" },
    body: JSON.stringify({ ...BLOCKED, minRevision: 2 ** 52 }),
  });
  expect([response.status, (await response.json()).code]).toEqual([504, "deadline_exceeded"]);

  const client = grpcClient(DecisionService, server.grpc);
  sandbox.defer(client.close);
  await client.evaluate(FREE);
  await expect(client.evaluate(WAITING, { timeoutMs: 500 })).rejects.toMatchObject({
    code: Code.DeadlineExceeded,
  });
  await expect.poll(() => errors("DEADLINE_EXCEEDED")).toBe(before + 2);
});

test("a batch whose deadline passes is dropped, and decides nothing", async () => {
  const client = grpcClient(DecisionService, server.grpc);
  sandbox.defer(client.close);
  const allowed = () => server.metric('domaingate_decisions_total{outcome="allow",reason="none"}');
  await client.evaluate(FREE);
  const before = await allowed();
  const requests = Array(1000).fill({ ...FREE, verifiedEmails: Array(60).fill("u@bücher.test") });
  expect(await outcomeOf(client.evaluateBatch({ requests }, { timeoutMs: 60 }))).toMatch(
    /deadline_exceeded/i,
  );
  await expect.poll(() => server.metric("domaingate_backlog")).toBe(0);
  expect(await allowed()).toBe(before);
});

test("logins are answered while a costly batch is under way", async () => {
  const client = grpcClient(DecisionService, server.grpc);
  sandbox.defer(client.close);
  let done = false;
  const requests = Array(1000).fill({ ...FREE, verifiedEmails: Array(60).fill("u@bücher.test") });
  const batch = client.evaluateBatch({ requests }).finally(() => {
    done = true;
  });
  await until(
    "the batch to be taken in",
    async () => done || (await server.metric("domaingate_backlog")) > 0,
  );
  expect(await verdict(server, "blocked.example")).toBe("EmailDomainBlocked");
  expect(done).toBe(false);
  expect((await batch).results).toHaveLength(1000);
});

test("past the bound on waiting logins the rest are refused at once and counted, and others are still answered", async () => {
  const stream = openStream(server.grpc);
  const before = await errors("OVERLOADED");
  stream.send(many(1000, WAITING));
  stream.send([...many(100, WAITING, 1000), { id: 5000, request: BLOCKED }]);
  expect(await stream.result(5000)).toMatchObject({ case: "response" });
  expect(await stream.result(1099)).toMatchObject({
    value: { code: Code.Unavailable, reason: "OVERLOADED" },
  });
  expect(await errors("OVERLOADED")).toBe(before + 76);
  await expect.poll(() => stream.outcomes.size).toBe(1101);
  expect(await server.metric("domaingate_backlog")).toBe(0);
});

test("a flood gets one result for each login: an answer, or a refusal that is counted", async () => {
  const stream = openStream(server.grpc);
  const before = await errors("OVERLOADED");
  const slow = { ...FREE, verifiedEmails: Array(4).fill("u@bücher.test") };
  for (let sent = 0; sent < 20_000; sent += 1000) stream.send(many(1000, slow, sent));
  await expect.poll(() => stream.outcomes.size).toBe(20_000);
  const failures = [...stream.outcomes.values()].filter((outcome) => outcome.case === "failure");
  expect(new Set(failures.map(({ value }) => value.reason))).toEqual(new Set(["OVERLOADED"]));
  expect(failures.length).toBeLessThanOrEqual(20_000 - 2048);
  expect(await errors("OVERLOADED")).toBe(before + failures.length);
});

test("a caller that stops reading is read no further, holds up nobody, and loses nothing", async () => {
  // On bare HTTP/2, where no client library reads ahead.
  const session = connect(`http://${server.grpc}`);
  onTestFinished(() => void session.destroy());
  const path = "/domaingate.v1.DecisionService/EvaluateStream";
  const call = session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" });
  const message = toBinary(
    EvaluateStreamRequestSchema,
    create(EvaluateStreamRequestSchema, { logins: many(500, FREE) }),
  );
  const frame = Buffer.concat([Buffer.alloc(5), message]);
  frame.writeUInt32BE(message.length, 1);
  let written = 0;
  const writeOn = () => (written === 80 ? call.end() : call.write(frame, () => writeOn(written++)));
  writeOn();
  await until("the stream to stand still", async () => {
    const before = written;
    for (let n = 0; n < 20; n++) expect(await verdict(server, "free.example")).toBe("allow");
    return written === before && (await server.metric("domaingate_backlog")) === 0;
  });
  expect(written).toBeLessThan(40);

  let results = 0;
  for (let rest = await buffer(call); rest.length > 0; rest = rest.subarray(5 + rest.readUInt32BE(1)))
    results += fromBinary(EvaluateStreamResponseSchema, rest.subarray(5, 5 + rest.readUInt32BE(1))).results
      .length;
  expect(results).toBe(40_000);
});

test("a stream that its caller abandons leaves nothing behind", async () => {
  const stream = openStream(server.grpc);
  stream.send([...many(100, WAITING), { id: 100, request: FREE }]);
  await stream.result(100);
  stream.call.cancel();
  await expect.poll(() => server.metric("domaingate_open_streams")).toBe(0);
  await expect.poll(() => server.metric("domaingate_backlog")).toBe(0);
});

test("at SIGTERM a stream's logins are answered, and then it ends", async () => {
  const dev = await testSandbox().dev([...POLICIES, "--shutdown-delay", "0s"]);
  const stream = openStream(dev.grpc);
  stream.send([
    { id: 1, request: WAITING },
    { id: 2, request: FREE },
  ]);
  await stream.result(2);
  expect(await dev.process.stop("SIGTERM")).toBe(0);
  expect(await stream.status).toMatchObject({ code: 0 });
  expect(await stream.result(1)).toMatchObject({ value: { reason: "REVISION_NOT_REACHED" } });
});
