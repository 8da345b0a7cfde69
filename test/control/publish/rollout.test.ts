import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline, Transform } from "node:stream";
import { Code } from "@connectrpc/connect";
import { expect, test } from "vitest";
import { VERSION } from "../../../src/base/version.js";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { until } from "../../support/processes.js";
import { BLOCKED, block, login, reaches, startProxy } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions, verdict } from "../../support/sandbox.js";
import { quickFleet } from "./quick-fleet.js";

/** Two sidecars. `stall` lets the one named "slow" go on reporting, but not read. */
async function fleetWithLaggard() {
  const fleet = await quickFleet(["quick", "slow"]);
  const [quick, slow] = fleet.sidecars;
  const stall = () => fleet.redis.call("ACL", "SETUSER", "slow", "-get", "resetchannels");
  const resume = () => fleet.redis.call("ACL", "SETUSER", "slow", "+get", "allchannels");
  return { ...fleet, quick, slow, stall, resume };
}

test("with Redis down a write commits, says that it is not published, and goes out later", async () => {
  const { redis, platform, applyAndWait } = await quickFleet([]);
  const sidecar = await (await platform.sidecar()).ready();
  await redis.process.stop();
  const rollout = await block(platform, "a.example");
  expect(rollout).toMatchObject({
    published: false,
    complete: false,
    problem: expect.stringContaining("Redis"),
  });
  expect(await applyAndWait("b.example", "1s")).toMatchObject({
    code: 3,
    stdout: expect.stringContaining("committed but not yet published"),
  });
  expect(await platform.control.metric("domaingate_unpublished_changes")).toBe(2);
  expect(await verdict(sidecar, "a.example")).toBe("allow");

  await redis.start();
  expect((await platform.staff.getRollout({ waitSeconds: 60 })).rollout).toMatchObject({
    published: true,
    complete: true,
  });
  for (const domain of ["a.example", "b.example"]) expect(await verdict(sidecar, domain)).toBe(BLOCKED);
  expect(await platform.control.metric("domaingate_unpublished_changes")).toBe(0);
});

test("a change too large to push arrives through the stream", async () => {
  const { sandbox, redis, platform, addSidecar } = await quickFleet([]);
  const proxy = await startProxy(sandbox, redis);
  const sizes = [];
  proxy.tamper.set("watched", (message) => (sizes.push(message.length) ? [message] : []));
  const sidecar = await addSidecar("watched", `redis://127.0.0.1:${proxy.port}`);
  await expect
    .poll(async () => (await redis.call("CLIENT", "LIST")).match(/sub=1 .*user=watched/))
    .toBeTruthy();

  const domains = Array.from({ length: 4000 }, () => `${crypto.randomUUID()}.example`);
  const { rollout } = await platform.apply(domains.map((domain) => ({ domain, policy: "BLOCK_ALL" })));
  await reaches(sidecar, rollout.revision);
  expect(await verdict(sidecar, domains.at(-1))).toBe(BLOCKED);
  await expect.poll(() => sizes.length).toBeGreaterThan(0);
  expect(Math.max(...sizes)).toBeLessThan(200);
  expect(await sidecar.metric("domaingate_resyncs_total")).toBe(1);
});

test("min_revision never gets an answer from before the change", async () => {
  const { platform, slow, stall, resume } = await fleetWithLaggard();
  await stall();
  const { revision } = await block(platform, "a.example");
  expect(await verdict(slow, "a.example")).toBe("allow");
  await expect(login(slow, "a.example", revision)).rejects.toMatchObject({ code: Code.Unavailable });
  const request = { verifiedEmails: ["u@a.example"], method: LoginMethod.PASSKEY };
  const requests = [request, { ...request, minRevision: revision }];
  expect(await outcomeOf(decisions(slow).evaluateBatch({ requests }))).toBe("REVISION_NOT_REACHED");

  await resume();
  await expect.poll(() => login(slow, "a.example", revision)).toMatchObject({ reason: BLOCKED, revision });
  expect(await login(slow, "a.example", revision - 1n)).toMatchObject({ reason: BLOCKED, revision });
  expect(await outcomeOf(login(slow, "a.example", 2n ** 64n - 1n))).toBe("REVISION_NOT_REACHED");
});

test("--wait names the sidecar that lags, and status shows its revision, lag, version and problem", async () => {
  const { platform, quick, slow, stall, resume, applyAndWait } = await fleetWithLaggard();
  const old = (await login(slow)).revision;
  await stall();
  const { revision } = await block(platform, "a.example");
  await expect
    .poll(async () => (await platform.staff.getFleetStatus({})).sidecars)
    .toMatchObject([
      { id: "quick", revision, lagMs: 0n, ready: true, problem: "" },
      { id: "slow", revision: old, ready: true, problem: expect.stringContaining("NOPERM") },
    ]);
  expect(await applyAndWait("a.example", "1s")).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/not enforced on slow[;\n]/),
  });
  const { stdout } = await platform.cli(["status"]);
  expect(stdout).toMatch(new RegExp(`quick +${revision} +0 ms +ready +${VERSION}`));
  expect(stdout).toContain(`The control plane's version is ${VERSION}.`);
  expect(stdout).toMatch(new RegExp(`slow +${old} +[1-9]\\d* s +\\w+ +.*NOPERM`));

  await resume();
  expect(await applyAndWait("b.example", "1m")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("2 of 2"),
  });
  for (const sidecar of [quick, slow]) expect(await verdict(sidecar, "b.example")).toBe(BLOCKED);
});

test("after Redis and the control plane both restart, the first sidecar back does not pass for the fleet", async () => {
  const { redis, platform, sidecars } = await quickFleet(["late"], { fleetWarmUpMs: undefined });
  await (await platform.sidecar()).ready();
  sidecars[0].process.child.kill("SIGSTOP");
  await redis.process.stop();
  await platform.control.restart();
  await block(platform, "a.example");
  await redis.start();
  const first = await until("the feed to be back", async () => {
    const { rollout } = await platform.staff.getRollout({});
    return rollout.published && !rollout.problem.includes("Redis") && rollout;
  });
  expect(first).toMatchObject({ complete: false, problem: "sidecars may still be connecting" });
});

test("two sidecars under one id are noticed, and a junk report breaks nothing", async () => {
  const { redis, platform, addSidecar } = await quickFleet(["twin"]);
  await redis.call("SET", "domaingate:{status}:junk", Buffer.from([0x08, ...Array(9).fill(0xff), 0x01]));
  await addSidecar("twin");
  await expect
    .poll(async () => (await platform.staff.getFleetStatus({})).rollout)
    .toMatchObject({
      complete: false,
      problem: expect.stringContaining("several sidecars report as twin"),
    });
});

test("a control plane that may not push says so, and still feeds the sidecars", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis(["--user", "mute", "on", ">secret", "~*", "resetchannels", "+@all"]);
  const platform = await localPlatform(sandbox, redis.url, [
    "--redis-username",
    "mute",
    "--redis-password",
    "secret",
  ]);
  const sidecar = await (await platform.sidecar()).ready();
  const rollout = await block(platform, "a.example");
  expect(rollout).toMatchObject({ published: true, problem: expect.stringContaining("NOPERM") });
  await reaches(sidecar, rollout.revision);
});

test("a large change is published over a link that takes seconds to carry it", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const slow = createServer((client) => {
    const upstream = connect(redis.port, "127.0.0.1");
    // 100 bytes a millisecond.
    const throttle = new Transform({
      transform: (bytes, _, done) => setTimeout(done, bytes.length / 100, null, bytes),
    });
    pipeline(client, throttle, upstream, client, () => {});
  });
  await once(slow.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => slow.close());
  const platform = await localPlatform(sandbox, `redis://127.0.0.1:${slow.address().port}`);
  const domains = Array.from({ length: 8000 }, () => `${randomBytes(30).toString("hex")}.example`);
  await platform.apply(domains.map((domain) => ({ domain, policy: "BLOCK_ALL" })));
  await expect.poll(() => platform.control.metric("domaingate_unpublished_changes")).toBe(0);
});
