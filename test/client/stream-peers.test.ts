import { once } from "node:events";
import { connect, createServer } from "node:net";
import { promisify } from "node:util";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { ProtoWriter } from "../../src/base/proto-writer.js";
import { createGate } from "../../src/client/index.js";
import { addLogin } from "../../src/client/transport/write-logins.js";
import {
  Decision,
  DecisionService,
  EvaluateRequestSchema,
  EvaluateStreamRequestSchema,
} from "../../src/gen/domaingate/v1/decision_pb.js";
import { freePort } from "../support/processes.js";

const LOGIN = { verifiedEmails: ["u@acme.example"], method: "PASSKEY" };
const denial = (reason) => ({ decision: Decision.DENY, reason });
const UNARY = { evaluate: (_call, done) => done(null, denial("unary")) };

/** A grpc-js server with only these RPCs, in place of another version of the sidecar or a proxy. */
async function serve(address, handlers) {
  const server = new Server();
  for (const [localName, handler] of Object.entries(handlers)) {
    const { name, input, output, methodKind } = DecisionService.method[localName];
    server.register(
      `/${DecisionService.typeName}/${name}`,
      handler,
      (value) => Buffer.from(toBinary(output, create(output, value))),
      (bytes) => fromBinary(input, bytes),
      methodKind === "unary" ? "unary" : "bidi",
    );
  }
  await promisify(server.bindAsync).call(server, address, ServerCredentials.createInsecure());
  onTestFinished(() => server.forceShutdown());
  return server;
}

async function gateTo(handlers) {
  const address = `127.0.0.1:${await freePort()}`;
  const server = await serve(address, handlers);
  const gate = createGate({ address, timeoutMs: 60_000 });
  onTestFinished(() => gate.close());
  return { gate, server, address };
}

const answering = (outcomeOf) => (call) =>
  call.on("data", ({ logins }) =>
    call.write({ results: logins.map(({ id }) => ({ id, outcome: outcomeOf(logins) })) }),
  );
const STREAMED = answering((logins) => ({ case: "response", value: denial(`one of ${logins.length}`) }));

test("the logins of one turn share a message", async () => {
  const { gate } = await gateTo({ evaluateStream: STREAMED });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "one of 1" });
  const answers = await Promise.all([1, 2, 3].map(() => gate.evaluate(LOGIN)));
  expect(answers.map(({ reason }) => reason)).toEqual(Array(3).fill("one of 3"));
});

test("a sidecar without the stream is asked call by call, until it is replaced by one that has it", async () => {
  const { gate, server, address } = await gateTo(UNARY);
  const answers = await Promise.all([1, 2, 3].map(() => gate.evaluate(LOGIN)));
  expect(answers.map(({ reason }) => reason)).toEqual(Array(3).fill("unary"));
  await promisify(server.tryShutdown).call(server);
  await serve(address, { ...UNARY, evaluateStream: STREAMED });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "one of 1" });
});

test("a proxy that forbids the stream is tried once", async () => {
  let tries = 0;
  const evaluateStream = (call) =>
    call.emit("error", { code: status.PERMISSION_DENIED, details: `${++tries}` });
  const { gate } = await gateTo({ ...UNARY, evaluateStream });
  for (let call = 0; call < 3; call++) expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "unary" });
  expect(tries).toBe(1);
});

test("a proxy that calls the stream unavailable does not stop logins", async () => {
  const evaluateStream = (call) => call.emit("error", { code: status.UNAVAILABLE, details: "no route" });
  const { gate } = await gateTo({ ...UNARY, evaluateStream });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "unary" });
});

test("a connection that swallows single calls is replaced", async () => {
  const { address } = await gateTo({ discover: (_call, done) => done(null, {}) });
  const sockets = [];
  const relay = createServer((client) => {
    const upstream = connect(Number(address.split(":")[1]), "127.0.0.1");
    for (const socket of [client, upstream]) sockets.push(socket.on("error", () => {}));
    client.pipe(upstream).pipe(client);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const gate = createGate({ address: `127.0.0.1:${relay.address().port}`, timeoutMs: 500 });
  onTestFinished(() => void [gate.close(), relay.close(), sockets.map((socket) => socket.destroy())]);
  const answers = () =>
    gate.discover("u@acme.example").then(
      () => true,
      () => false,
    );
  await expect.poll(answers).toBe(true);
  for (const socket of sockets) socket.unpipe();
  expect(await answers()).toBe(false);
  await expect.poll(answers).toBe(true);
});

test("a login whose stream ends without its answer is sent again", async () => {
  let streams = 0;
  const evaluateStream = (call) => (++streams > 1 ? STREAMED(call) : call.on("data", () => call.end()));
  const { gate } = await gateTo({ evaluateStream });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "one of 1" });
});

test("a stream whose every answer comes later than the usual silence is given longer the next time", async () => {
  const slow = (call) =>
    STREAMED({ on: call.on.bind(call), write: (message) => setTimeout(() => call.write(message), 1600) });
  const { gate } = await gateTo({ ...UNARY, evaluateStream: slow });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ reason: "one of 1" });
});

test.each([
  ["no outcome", { case: undefined }],
  ["an empty answer", { case: "response", value: {} }],
  ["a failure that says OK", { case: "failure", value: {} }],
])("a result with %s is an error", async (_name, outcome) => {
  const { gate } = await gateTo({ evaluateStream: answering(() => outcome) });
  await expect(gate.evaluate(LOGIN)).rejects.toMatchObject({ name: "GateError", code: "INTERNAL" });
});

test("a login's bytes are those of the protobuf library", () => {
  const text = fc.string({ unit: "grapheme", maxLength: 80, size: "max" });
  // Made from the schema, so that a field added to the proto fails here until the encoder has it too.
  const kinds = {
    verifiedEmails: fc.array(text),
    method: fc.nat(8),
    minRevision: fc.maxSafeNat().map(BigInt),
  };
  const anyRequest = fc.record(
    Object.fromEntries(
      EvaluateRequestSchema.fields.map(({ localName }) => [localName, kinds[localName] ?? text]),
    ),
  );
  fc.assert(
    fc.property(fc.nat(), anyRequest, text, (id, request, traceparent) => {
      const writer = new ProtoWriter();
      addLogin(writer, { id, request, traceparent, deadline: 2500 }, 500);
      const expected = create(EvaluateStreamRequestSchema, {
        logins: [{ id, request, traceparent, timeoutMs: 2000 }],
      });
      expect(writer.finish()).toEqual(Buffer.from(toBinary(EvaluateStreamRequestSchema, expected)));
    }),
    { seed: 7, numRuns: 300 },
  );
});
