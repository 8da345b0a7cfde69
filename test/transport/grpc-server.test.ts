import { once } from "node:events";
import { connect } from "node:http2";
import { Code } from "@connectrpc/connect";
import { pino } from "pino";
import { Registry } from "prom-client";
import { afterEach, beforeEach, expect, test } from "vitest";
import { invalid } from "../../src/base/refusal.js";
import { DecisionService } from "../../src/gen/domaingate/v1/decision_pb.js";
import { CallMetrics } from "../../src/ops/call-metrics.js";
import { createGrpcServer } from "../../src/transport/grpc-server.js";
import { listenGrpc } from "../../src/transport/listeners.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";

const handled = [];
let listener;
let address;
let client;

// The account's id picks what the handler does, and comes back as the decision's id.
function evaluate({ accountId }, call) {
  handled.push(call);
  const answer = { decisionId: accountId, reason: call.header("x-echo") };
  if (accountId.startsWith("refused")) throw invalid(accountId);
  if (accountId.startsWith("half")) throw invalid("😀".slice(0, 1));
  if (accountId.startsWith("broken")) throw new TypeError("a bug");
  if (accountId.startsWith("unencodable")) return { revision: 1.5 };
  if (accountId.startsWith("rejected")) return Promise.reject(invalid(accountId));
  return accountId.startsWith("late") ? Promise.resolve(answer) : answer;
}

beforeEach(async () => {
  handled.length = 0;
  const service = { descriptor: DecisionService, handlers: { evaluate } };
  const metrics = new CallMetrics(new Registry());
  const server = createGrpcServer([service], () => true, metrics, pino({ enabled: false }));
  listener = await listenGrpc(server, { host: "127.0.0.1", port: 0 }, { socketMode: 0o600 });
  address = `127.0.0.1:${listener.address.port}`;
  client = grpcClient(DecisionService, address);
});

afterEach(async () => {
  client.close();
  await listener.drain();
});

test("calls that arrive together each get their own answer, whatever befalls the others", async () => {
  const outcomes = {
    plain: "OK",
    late: "OK",
    large: "OK",
    refused: "INVALID_ARGUMENT",
    rejected: "INVALID_ARGUMENT",
    half: "INVALID_ARGUMENT",
    broken: "INTERNAL",
    unencodable: "INTERNAL",
  };
  const cases = Array.from({ length: 40 }, () => Object.entries(outcomes)).flat();
  await Promise.all(
    cases.map(async ([kind, outcome], index) => {
      const accountId = `${kind} ${index}`.padEnd(kind === "large" ? 10_000 : 0);
      const call = client.evaluate({ accountId }, { headers: { "x-echo": String(index) } });
      expect(await outcomeOf(call), kind).toBe(outcome);
      if (outcome === "OK")
        expect(await call).toMatchObject({ decisionId: accountId, reason: String(index) });
    }),
  );
  expect(handled).toHaveLength(cases.length);
});

test.each([0, 2, 3])("a call with %i messages is refused, and never handled", async (count) => {
  const session = connect(`http://${address}`);
  const stream = session.request({
    ":method": "POST",
    ":path": "/domaingate.v1.DecisionService/Evaluate",
    "content-type": "application/grpc",
  });
  stream.resume().end(Buffer.alloc(5 * count));
  const [headers] = await once(stream, "response");
  await once(stream, "close");
  session.close();
  expect(Number(headers["grpc-status"])).toBe(Code.Unimplemented);
  await client.evaluate({ accountId: "afterwards" });
  expect(handled).toHaveLength(1);
});

test("a call keeps its caller's address after the connection has gone", async () => {
  await client.evaluate({});
  client.close();
  await listener.drain();
  expect(handled[0].peer()).toBe("127.0.0.1");
});
