import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { smallFleet, testSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";
import { BLOCKED, block, dumpFeed, headRevision, KEYS, logs } from "../support/replication.js";
import { verdict } from "../support/sandbox.js";

const REFUSAL = /another record's feed is in use.*--take-over-feed/;

test("a new record leaves a feed that is in use alone, until it is told to take it over", async () => {
  const { sandbox, redis, platform, sidecar } = await smallFleet();
  await platform.control.process.stop();
  const feed = await dumpFeed(redis);
  const newcomer = await sandbox.platform(redis.url);
  await logs(newcomer.control, REFUSAL);
  const rollout = await block(newcomer, "new.example");
  expect(rollout).toMatchObject({ published: false, problem: expect.stringMatching(REFUSAL) });
  expect(await dumpFeed(redis)).toEqual(feed);

  // With the feed gone, the sidecar's report is the only sign of it.
  await redis.call("DEL", KEYS.head, KEYS.changes, KEYS.snapshot, KEYS.chunks);
  await logs(await newcomer.control.restart(), REFUSAL);
  expect(await redis.call("EXISTS", KEYS.head)).toBe(0);

  newcomer.control.args.push("--take-over-feed");
  await newcomer.control.restart();
  await expect.poll(() => headRevision(redis, newcomer.publicKey)).toBe(Number(rollout.revision));
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
});

test("a feed that nobody has used for five minutes is replaced, and so is junk", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  await redis.call("SET", KEYS.head, "junk");
  const first = await localPlatform(sandbox, redis.url);
  expect((await block(first, "a.example")).published).toBe(true);
  await first.control.process.stop();
  const second = await localPlatform(sandbox, redis.url, [], { clock: () => Date.now() + 301_000 });
  expect((await block(second, "b.example")).published).toBe(true);
});

test("a directory whose record was moved neither advises init nor takes it", async () => {
  const sandbox = testSandbox();
  const place = ["--data-dir", sandbox.directory()];
  await cli(["init", ...place]);
  expect((await cli(["move-record", ...place, "--database-url", await sandbox.database()])).code).toBe(0);
  for (const command of ["recover-staff-key", "init"]) {
    const { code, stderr } = await cli([command, ...place]);
    expect(code).toBe(2);
    expect(stderr).toMatch(/moved to PostgreSQL.*--database-url/);
    expect(stderr).not.toContain("domaingate init");
  }
});
