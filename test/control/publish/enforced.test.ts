import { join } from "node:path";
import { create, toBinary } from "@bufbuild/protobuf";
import { expect, onTestFinished, test, vi } from "vitest";
import { SidecarReportSchema } from "../../../src/gen/domaingate/v1/feed_pb.js";
import { BLOCKED, block, dumpFeed, headRevision, loadFeed, reaches } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { quickFleet } from "./quick-fleet.js";

const HOUR = 3_600_000;
const reportKey = (id) => `domaingate:{status}:${id}`;

/** Moves the monotonic clock, by which the control plane times a sidecar's absence. */
function skip(ms) {
  const now = performance.now.bind(performance);
  const spy = vi.spyOn(performance, "now").mockImplementation(() => now() + ms);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test("a sidecar at a higher revision that the record never had does not enforce", async () => {
  const { redis, platform, status, applyAndWait } = await quickFleet(["sound"]);
  const report = create(SidecarReportSchema, {
    revision: BigInt(Date.now() + HOUR),
    ready: true,
    instance: "1",
  });
  await redis.call("SET", reportKey("ahead"), Buffer.from(toBinary(SidecarReportSchema, report)));
  await reaches(await platform.sidecar(), (await block(platform, "a.example")).revision);
  expect(await applyAndWait("a.example", "1s")).toMatchObject({
    code: 3,
    stdout: expect.stringContaining("enforced on 2 of 3"),
    stderr: expect.stringContaining("not enforced on ahead\n"),
  });
  const [ahead, , sound] = (await status()).sidecars;
  expect([ahead.enforcing, sound.enforcing]).toEqual([false, true]);
  expect(ahead.lagMs).toBeGreaterThan(0n);
  expect((await platform.cli(["status"])).stdout).toMatch(
    /ahead .* before 0.3.0 +its revision is not one that this record had/,
  );
});

test("a change that a restore has undone is not said to be enforced", async () => {
  const { sandbox, platform } = await quickFleet(["one"]);
  const backup = join(sandbox.root, "backup.db");
  const kept = BigInt(JSON.parse((await platform.onRecord("backup", backup)).stdout).revision);
  const { revision } = await block(platform, "undone.example");
  await platform.control.process.stop();
  expect((await platform.onRecord("restore", backup)).code).toBe(0);
  await platform.control.start();
  expect(await outcomeOf(platform.staff.getRollout({ revision }))).toBe("REVISION_CONFLICT");
  expect((await platform.staff.getRollout({ revision: kept, waitSeconds: 60 })).rollout.complete).toBe(true);
});

test("a record that is ahead of the clock and is rolled back uses no revision twice", async () => {
  const { redis, platform, sidecars } = await quickFleet(["one"]);
  platform.clock.advance(HOUR);
  const { revision } = await block(platform, "fast.example");
  platform.clock.advance(-HOUR);
  const lost = await block(platform, "lost.example", 60);
  expect(lost).toMatchObject({ revision: revision + 1n, complete: true });
  await Promise.all([platform.control.process.stop(), sidecars[0].process.stop("SIGKILL")]);
  for (const table of ["outbox", "revisions"])
    await platform.sql(`DELETE FROM ${table} WHERE revision > ${revision}`);
  await platform.sql(`UPDATE state SET published_revision = ${revision}`);
  await redis.call("FLUSHALL");

  await platform.control.start();
  const next = await block(platform, "next.example");
  expect(next.revision).toBeGreaterThan(lost.revision);
  await sidecars[0].start();
  await expect
    .poll(async () => (await platform.staff.getRollout({})).rollout)
    .toMatchObject({ complete: false, reporting: 1, enforcing: 0 });
  expect(await verdict(sidecars[0], "lost.example")).toBe(BLOCKED);
});

test("a replayed head whose revision has been swept from the record halts nothing", async () => {
  const { redis, platform } = await quickFleet([], { snapshotEvery: 1 });
  const old = await dumpFeed(redis);
  const oldRevision = await headRevision(redis, platform.publicKey);
  const { store } = platform.control.parts.authority;
  let count = 0;
  await expect
    .poll(async () => {
      await block(platform, `d${count++}.example`);
      await store.write(({ outbox }) => outbox.forgetRevisionsBefore(Number.MAX_SAFE_INTEGER));
      return store.read(({ outbox }) => outbox.hadRevision(oldRevision));
    })
    .toBeUndefined();
  await loadFeed(redis, old);
  expect(await block(platform, "after.example")).toMatchObject({ published: true, problem: "" });
});

test("a sidecar that shuts down is named for five minutes, and only --expect-sidecars fails for it", async () => {
  const { platform, sidecars, status, applyAndWait } = await quickFleet(["gone", "stays"]);
  const [gone] = sidecars;
  gone.args[gone.args.indexOf("secret")] = "wrong";
  await (await gone.restart("SIGTERM")).ready();
  await platform.control.restart();

  expect(await applyAndWait("a.example", "1m")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("1 of 1"),
    stderr: expect.stringMatching(/1 sidecar shut down in the last five minutes.*: gone\n/),
  });
  expect(await verdict(gone, "a.example")).toBe("allow");
  expect((await platform.cli(["status"])).stdout).toMatch(/gone .* stopped/);
  expect(await platform.control.metric("domaingate_sidecars_reporting")).toBe(1);
  expect(await platform.cli(["status", "--expect-sidecars", "2", "--wait-timeout", "1s"])).toMatchObject({
    code: 3,
    stderr: expect.stringContaining("enforced on 1 sidecar, and --expect-sidecars is 2"),
  });
  expect((await platform.cli(["status", "--expect-sidecars", "0"])).code).toBe(2);

  const later = skip(301_000);
  expect((await status()).sidecars).toMatchObject([{ id: "stays" }]);
  later.mockRestore();

  const waiting = applyAndWait("b.example", "1m", "--expect-sidecars", "2");
  await expect.poll(() => verdict(sidecars[1], "b.example")).toBe(BLOCKED);
  gone.args[gone.args.indexOf("wrong")] = "secret";
  await gone.restart("SIGKILL");
  expect(await waiting).toMatchObject({ code: 0, stdout: expect.stringContaining("2 of 2") });
  expect((await status()).rollout.stopped).toBe(0);
});

test("a sidecar that is killed turns silent, and one that shuts down does not", async () => {
  const { redis, sidecars, status, applyAndWait } = await quickFleet(["clean", "killed"]);
  await Promise.all([sidecars[0].process.stop("SIGTERM"), sidecars[1].process.stop("SIGKILL")]);
  expect(await redis.call("PTTL", reportKey("clean"))).toBeGreaterThan(60_000);
  expect(await redis.call("PTTL", reportKey("killed"))).toSatisfy((ms) => ms > 0 && ms <= 10_000);
  await status();
  // Before 0.3.0, a sidecar's last report expired as soon as any other.
  await redis.call("DEL", reportKey("clean"), reportKey("killed"));
  await status();
  skip(3001);
  await expect
    .poll(async () => (await status()).sidecars)
    .toMatchObject([
      { id: "clean", stopped: true, silent: false, ready: false },
      { id: "killed", stopped: false, silent: true },
    ]);
  const { code, stderr } = await applyAndWait("a.example", "1s");
  expect(code).toBe(3);
  expect(stderr).toMatch(/1 sidecar stopped reporting.*: killed\n/);
  expect(stderr).toContain("no sidecar is reporting");
});
