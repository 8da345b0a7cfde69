import { once } from "node:events";
import { Agent, request } from "node:http";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { DecisionService, LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import {
  Health,
  HealthCheckResponse_ServingStatus as Serving,
} from "../../src/gen/grpc/health/v1/health_pb.js";
import { sidecarFleet, smallFleet } from "../support/fixtures.js";
import { domaingate, until } from "../support/processes.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

const LOGIN = { verifiedEmails: ["u@blocked.example"], method: LoginMethod.PASSKEY };
const MAX_CALLS_PER_CALLER = 20_000;

function post(address, agent) {
  return request(`http://${address}/domaingate.v1.DecisionService/Evaluate`, {
    method: "POST",
    agent,
    headers: { "content-type": "application/json" },
  });
}

async function answerTo(call) {
  const [response] = await once(call, "response");
  return JSON.parse(await text(response));
}

async function open(address) {
  const [host, port] = address.split(":");
  const socket = connect(Number(port), host).on("error", () => {});
  await once(socket, "connect");
  return socket.resume();
}

test("SIGTERM under load loses no accepted call", async () => {
  const { sandbox, sidecar } = await sidecarFleet();
  const answered = [];
  const counts = Array(16).fill(0);

  /** Calls until one fails, and gives that failure. */
  async function caller(index, call) {
    for (; counts[index] < MAX_CALLS_PER_CALLER; counts[index]++) {
      try {
        answered.push((await call()).decisionId);
      } catch (error) {
        return error;
      }
    }
  }
  const grpc = grpcClient(DecisionService, sidecar.grpc);
  sandbox.defer(grpc.close);
  const callers = counts.map((_, index) => {
    if (index % 2) return caller(index, () => grpc.evaluate(LOGIN));
    const agent = new Agent({ keepAlive: true });
    return caller(index, () => {
      const call = post(sidecar.http, agent).end(JSON.stringify(LOGIN));
      return answerTo(call).catch((error) =>
        Promise.reject(call.reusedSocket ? new Error("cut off") : error),
      );
    });
  });
  await until("load from every caller", () => counts.every((count) => count >= 20));

  expect(await sidecar.process.stop("SIGTERM")).toBe(0);
  // A caller may only be turned away at a new connection, where it knows that nothing was sent.
  for (const error of await Promise.all(callers))
    expect(error.message).toMatch(/ECONNREFUSED|ECONNRESET|No connection established/);
  const decided = [...sidecar.log.matchAll(/"decision_id":"([^"]+)"/g)].map(([, id]) => id);
  expect(answered.sort()).toEqual(decided.sort());
});

test("during the delay it is alive, unready and answering, and SIGINT ends the delay", async () => {
  const { sandbox, sidecar } = await sidecarFleet(["--shutdown-delay", "10m"]);
  const health = grpcClient(Health, sidecar.grpc);
  sandbox.defer(health.close);
  expect((await health.check({})).status).toBe(Serving.SERVING);

  sidecar.process.child.kill("SIGTERM");
  await expect.poll(() => sidecar.get("/readyz")).toEqual({ status: 503, body: "shutting down\n" });
  expect((await health.check({})).status).toBe(Serving.NOT_SERVING);
  expect(await domaingate(["health", "--ops-listen", sidecar.ops])).toMatchObject({
    code: 1,
    stderr: "error: shutting down\n",
  });
  expect(await domaingate(["health", "--live", "--ops-listen", sidecar.ops])).toMatchObject({ code: 0 });
  expect(await verdict(sidecar, "blocked.example")).toBe("EmailDomainBlocked");

  sidecar.process.child.kill("SIGINT");
  await expect.poll(() => sidecar.process.alive).toBe(false);
  expect(await sidecar.process.exited).toBe(0);
});

test("calls that are under way when the listeners close are answered", async () => {
  const { sandbox, sidecar } = await sidecarFleet();
  const grpc = grpcClient(DecisionService, sidecar.grpc);
  sandbox.defer(grpc.close);
  const slowBody = post(sidecar.http, new Agent({ keepAlive: true })).setHeader("expect", "100-continue");
  slowBody.flushHeaders();
  await once(slowBody, "continue");
  const waiting = outcomeOf(grpc.evaluate({ ...LOGIN, minRevision: 2n ** 52n }));
  // It shares the connection, so its answer shows that the waiting call has arrived.
  await grpc.evaluate(LOGIN);

  const exited = sidecar.process.stop("SIGTERM");
  await until("the listener to close", () =>
    open(sidecar.http).then(
      (socket) => !socket.destroy(),
      () => true,
    ),
  );
  expect(await answerTo(slowBody.end(JSON.stringify(LOGIN)))).toMatchObject({ reason: "EmailDomainBlocked" });
  expect(await waiting).toBe("REVISION_NOT_REACHED");
  expect(await exited).toBe(0);
});

test("idle, silent and half-spoken connections do not keep a server from exiting 0", async () => {
  const { sandbox, platform, sidecar } = await smallFleet(["--shutdown-delay", "200ms"]);
  const servers = [sidecar, platform.control];
  for (const { grpc, http, ops } of servers) {
    for (const address of [grpc, http, ops]) await open(address);
    (await open(http)).write("POST / HTTP/1.1\r\nhost: ");
    await answerTo(post(http, new Agent({ keepAlive: true })).end("{}"));
    const session = connectHttp2(`http://${grpc}`).on("error", () => {});
    sandbox.defer(() => session.destroy());
    const watch = session.request({
      ":method": "POST",
      ":path": "/grpc.health.v1.Health/Watch",
      "content-type": "application/grpc",
    });
    await once(watch.on("error", () => {}).end(Buffer.alloc(5)), "data");
  }
  expect(await Promise.all(servers.map((server) => server.process.stop("SIGTERM")))).toEqual([0, 0]);
});

test("a frozen Redis does not keep a server from exiting 0", async () => {
  const { redis, platform, sidecar } = await smallFleet();
  redis.process.child.kill("SIGSTOP");
  expect(
    await Promise.all([sidecar, platform.control].map((server) => server.process.stop("SIGTERM"))),
  ).toEqual([0, 0]);
});
