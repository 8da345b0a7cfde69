import { expect, test } from "vitest";
import { DecisionService, LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { sidecarFleet, smallFleet } from "../support/fixtures.js";
import { run } from "../support/processes.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";
import { decisions, verdict } from "../support/sandbox.js";

const passkey = (...verifiedEmails) => ({ verifiedEmails, method: LoginMethod.PASSKEY });

async function seriesOf(server) {
  const lines = (await server.get("/metrics")).body.split("\n");
  return lines.filter((line) => line.startsWith("domaingate_")).map((line) => line.split(" ")[0]);
}

test("decisions are counted by outcome and reason over both protocols, batches included", async () => {
  const { sandbox, platform, sidecar } = await smallFleet();
  await platform.apply([
    { domain: "a.example", policy: "SSO_ONLY", connector: "a" },
    { domain: "b.example", policy: "SSO_ONLY", connector: "b" },
    { domain: "trial.example", policy: "BLOCK_ALL", reportOnly: true },
  ]);
  const revision = await platform.control.metric("domaingate_record_revision");
  await expect.poll(() => sidecar.metric("domaingate_replica_revision")).toBe(revision);
  const grpc = grpcClient(DecisionService, sidecar.grpc);
  sandbox.defer(grpc.close);

  for (const client of [grpc, decisions(sidecar)]) {
    await client.evaluate(passkey("u@blocked.example"));
    await client.evaluate(passkey("u@trial.example"));
    await client.evaluateBatch({
      requests: [passkey(), passkey("u@a.example"), passkey("u@a.example", "u@b.example")],
    });
    await outcomeOf(client.evaluate(passkey("malformed")));
  }
  for (const [name, value] of Object.entries({
    'decisions_total{outcome="allow",reason="none"}': 4,
    'decisions_total{outcome="deny",reason="EmailDomainBlocked"}': 2,
    'decisions_total{outcome="deny",reason="EmailDomainRequiresSso"}': 2,
    'decisions_total{outcome="deny",reason="SsoAuthorityConflict"}': 2,
    'report_only_refusals_total{outcome="deny",reason="EmailDomainBlocked"}': 2,
    'call_errors_total{method="Evaluate",reason="INVALID_ARGUMENT"}': 2,
    'call_duration_seconds_count{method="Evaluate"}': 6,
    resyncs_total: 1,
    rejected_signatures_total: 0,
    ready: 1,
  }))
    expect(await sidecar.metric(`domaingate_${name}`), name).toBe(value);

  const exposition = (await sidecar.get("/metrics")).body.replace(/^(# \w+ )?(nodejs|process)_.*\n/gm, "");
  expect(await run("promtool", ["check", "metrics"], { input: exposition })).toMatchObject({
    code: 0,
    stderr: "",
  });
});

test("nothing that a caller sends makes a new series", async () => {
  const { sidecar } = await sidecarFleet();
  async function traffic(n) {
    const client = decisions(sidecar);
    await client.evaluate({
      ...passkey(`u@d${n}.example`),
      method: 100 + n,
      accountId: `a${n}`,
      applicationId: `p${n}`,
    });
    await client.evaluate({
      ...passkey("u@blocked.example"),
      method: LoginMethod.FEDERATION,
      connector: `c${n}`,
    });
    await outcomeOf(client.evaluate(passkey(`bad${n}`)));
    await (await fetch(`http://${sidecar.http}/domaingate.v1.DecisionService/M${n}`)).text();
    await sidecar.get(`/p${n}`);
  }
  await traffic(0);
  const before = await seriesOf(sidecar);
  for (let n = 1; n <= 20; n++) await traffic(n);
  expect(await seriesOf(sidecar)).toEqual(before);
});

test("an outage of Redis shows on both servers, and so does its end", async () => {
  const { redis, platform, sidecar } = await smallFleet(["--stale-after", "3s"]);
  const { control } = platform;
  await expect.poll(() => control.metric("domaingate_sidecars_reporting")).toBe(1);
  await redis.process.stop();
  await platform.apply([{ domain: "late.example", policy: "BLOCK_ALL" }]);
  expect(await control.metric("domaingate_unpublished_changes")).toBe(1);
  await expect.poll(() => control.metric("domaingate_publishing_failing")).toBe(1);
  await expect.poll(() => sidecar.metric("domaingate_stale")).toBe(1);
  expect(await sidecar.metric("domaingate_seconds_since_confirmed")).toBeGreaterThan(3);

  await redis.start();
  await expect.poll(() => verdict(sidecar, "late.example")).toBe("EmailDomainBlocked");
  await expect.poll(() => sidecar.metric("domaingate_stale")).toBe(0);
  await expect.poll(() => control.metric("domaingate_unpublished_changes")).toBe(0);
  await expect.poll(() => control.metric("domaingate_publishing_failing")).toBe(0);
});

test("a feed signed with another key is counted as rejected", async () => {
  const { sandbox, redis } = await sidecarFleet();
  const other = await sandbox.platform(redis.url, ["--redis-prefix", "other:"]);
  const sidecar = await other.sidecar();
  await expect.poll(() => sidecar.metric("domaingate_rejected_signatures_total")).toBeGreaterThan(0);
  expect(await sidecar.metric("domaingate_ready")).toBe(0);
  expect(await sidecar.metric("domaingate_replica_revision")).toBe(0);
});
