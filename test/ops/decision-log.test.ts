import { expect, test } from "vitest";
import { DecisionService, LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { sidecarFleet, testSandbox } from "../support/fixtures.js";
import { ROOT } from "../support/processes.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";
import { decisions, verdict } from "../support/sandbox.js";

const TRACEPARENT = `00-${"1a".repeat(16)}-${"2b".repeat(8)}-01`;
const passkey = (...verifiedEmails) => ({ verifiedEmails, method: LoginMethod.PASSKEY });
const startDev = (args = []) => testSandbox().dev(["--policies", `${ROOT}examples/policies.yaml`, ...args]);

/** Stops the server, so that the log is complete. Every line must be JSON. */
async function finalLog(dev) {
  await dev.process.stop("SIGTERM");
  const lines = dev.process.stderr
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return lines.filter(({ msg }) => msg === "decision");
}

test.each([
  [[], ["blocked", "trial", "malformed"]],
  [
    ["--decision-log", "all", "--log-level", "error"],
    ["free", "blocked", "trial", "malformed"],
  ],
  [["--decision-log", "off"], []],
])("with %j it logs %j", async (args, expected) => {
  const dev = await startDev(args);
  for (const accountId of ["free", "blocked", "trial"])
    await decisions(dev).evaluate({ ...passkey(`u@${accountId}.example`), accountId });
  await outcomeOf(decisions(dev).evaluate({ ...passkey("no-at-sign"), accountId: "malformed" }));
  expect((await finalLog(dev)).map((line) => line.account_id)).toEqual(expected);
});

test("a line has the decision's id and the traceparent, over both protocols", async () => {
  const dev = await startDev();
  const grpc = grpcClient(DecisionService, dev.grpc);
  const expected = [];
  for (const client of [grpc, decisions(dev)]) {
    const login = {
      ...passkey("u@eu.acme.example", "u@free.example"),
      accountId: "42",
      applicationId: "wiki",
    };
    const { decisionId, revision, stale } = await client.evaluate(login, {
      headers: { traceparent: TRACEPARENT },
    });
    expected.push({
      level: "info",
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      msg: "decision",
      decision_id: decisionId,
      traceparent: TRACEPARENT,
      decision: "deny",
      reason: "EmailDomainRequiresSso",
      required_connector: "acme-okta",
      domains: ["acme.example"],
      method: "PASSKEY",
      account_id: "42",
      application_id: "wiki",
      revision: Number(revision),
      stale,
    });
  }
  grpc.close();
  expect(await finalLog(dev)).toEqual(expected);
});

test("a caller's text stays text, and is bounded", async () => {
  const dev = await startDev();
  const accountId = '"}\n{"msg":"decision","decision":"allow"}\u001b[2J';
  const login = { ...passkey("u@blocked.example"), accountId, applicationId: "x".repeat(100_000) };
  await decisions(dev).evaluate(login, { headers: { traceparent: "not one" } });
  const lines = await finalLog(dev);
  expect(lines).toMatchObject([{ decision: "deny", account_id: accountId, application_id: "x".repeat(255) }]);
  expect(lines[0]).not.toHaveProperty("traceparent");
});

/** Logs over 8 MiB, which is more than a pipe and the sink hold together. */
async function flood(sidecar) {
  const login = {
    ...passkey("u@blocked.example"),
    accountId: "a".repeat(255),
    applicationId: "b".repeat(255),
  };
  for (let batch = 0; batch < 12; batch++) {
    const { results } = await decisions(sidecar).evaluateBatch({ requests: Array(1000).fill(login) });
    expect(results).toHaveLength(1000);
  }
}

test("a stalled reader stalls no login, and each line is either written or counted as dropped", async () => {
  const { sidecar } = await sidecarFleet();
  sidecar.process.child.stdout.pause();
  await flood(sidecar);
  const dropped = await sidecar.metric("domaingate_log_lines_dropped_total");
  expect(dropped).toBeGreaterThan(0);

  sidecar.process.child.stdout.resume();
  await expect
    .poll(() => sidecar.log.split('"msg":"decision"}\n').length - 1)
    .toBeGreaterThanOrEqual(12_000 - dropped);
  const { decisionId } = await decisions(sidecar).evaluate(passkey("u@blocked.example"));
  await expect.poll(() => sidecar.log.includes(decisionId)).toBe(true);
});

test("a stalled reader does not keep a sidecar from exiting 0", async () => {
  const { sidecar } = await sidecarFleet();
  const { child } = sidecar.process;
  child.stdout.pause();
  await flood(sidecar);
  child.kill("SIGTERM");
  await expect.poll(() => child.exitCode).toBe(0);
});

test("a reader that has gone stops no login", async () => {
  const { sidecar } = await sidecarFleet();
  sidecar.process.child.stdout.destroy();
  await expect
    .poll(() =>
      verdict(sidecar, "blocked.example").then(() => sidecar.metric("domaingate_log_lines_dropped_total")),
    )
    .toBeGreaterThan(0);
  expect(await sidecar.process.stop("SIGTERM")).toBe(0);
});
