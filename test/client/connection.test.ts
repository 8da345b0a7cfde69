import { once } from "node:events";
import http2 from "node:http2";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { createGate } from "../../src/client/index.js";

const LOGIN = { verifiedEmails: [], method: "PASSKEY" };
const { connect } = http2;

afterEach(() => {
  vi.useRealTimers();
  http2.connect = connect;
});

/** A server that answers every call with NOT_FOUND, and lists the connections that are open. */
async function startServer() {
  const sessions = new Set();
  const server = http2.createServer();
  server.on("session", (session) => sessions.add(session.on("close", () => sessions.delete(session))));
  server.on("stream", (stream) =>
    stream.on("error", () => {}).respond({ "grpc-status": 5 }, { endStream: true }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const newGate = () => {
    const gate = createGate({ address: `127.0.0.1:${server.address().port}`, timeoutMs: 60_000 });
    onTestFinished(() => gate.close());
    return gate;
  };
  return { sessions, newGate };
}

const codeOf = (call) => call.catch(({ code }) => code);
const CALLS = [
  ["discover", (gate) => gate.discover("u@acme.example")],
  ["evaluate", (gate) => gate.evaluate(LOGIN)],
];

test("gates that a hot reload left behind let go of their connections, and one in use keeps its own", async () => {
  const { sessions, newGate } = await startServer();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const gates = [newGate(), newGate(), newGate()];
  for (const gate of gates) await codeOf(gate.evaluate(LOGIN));
  const [first, second, third] = sessions;
  vi.advanceTimersByTime(9000);
  await codeOf(gates[2].evaluate(LOGIN));
  vi.advanceTimersByTime(1000);
  await Promise.all([first, second].map((session) => new Promise((done) => session.on("close", done))));
  expect(await codeOf(gates[2].evaluate(LOGIN))).toBe("NOT_FOUND");
  expect([...sessions]).toEqual([third]);
  expect(await codeOf(gates[0].evaluate(LOGIN))).toBe("NOT_FOUND");
});

test.each(CALLS)("%s moves to a new connection when the stream ids run out", async (_name, call) => {
  const { sessions, newGate } = await startServer();
  const made = [];
  http2.connect = (...args) => {
    const session = connect(...args);
    if (made.push(session) === 1) session.once("connect", () => session.setNextStreamID(2 ** 31 - 1));
    return session;
  };
  const gate = newGate();
  for (let count = 0; count < 3; count++) expect(await codeOf(call(gate))).toBe("NOT_FOUND");
  expect(made).toHaveLength(2);
  await expect.poll(() => sessions.size).toBe(1);
});

test.each([
  ["is missing", undefined, "http2.connect is missing"],
  [
    "is a stub",
    () => {
      throw new Error("not implemented");
    },
    "not implemented",
  ],
])("where http2.connect %s, a call says so and does not wait for its deadline", async (_name, stub, why) => {
  const gate = (await startServer()).newGate();
  http2.connect = stub;
  for (const [, call] of CALLS)
    await expect(call(gate)).rejects.toMatchObject({
      name: "GateError",
      code: "UNIMPLEMENTED",
      message: expect.stringContaining(`cannot open an HTTP/2 connection (${why})`),
    });
});
