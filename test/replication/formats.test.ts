import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Database } from "../../src/base/sqlite.js";
import { FEED_FORMAT, signMessage } from "../../src/feed/messages.js";
import { cli } from "../support/cli.js";
import { sidecarFleet, smallFleet } from "../support/fixtures.js";
import { BLOCKED, block, dumpFeed, KEYS, login, logs, signingKeyOf } from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

/** Stamps the next format on a SQLite file. Returns a check that its bytes have not changed since. */
function makeNewer(path) {
  const db = new Database(path);
  db.pragma(`user_version = ${db.pragma("user_version", { simple: true }) + 1}`);
  db.close();
  const bytes = readFileSync(path);
  return () => expect(readFileSync(path).equals(bytes)).toBe(true);
}

async function expectRefusedStart(server, why) {
  server.spawn();
  expect(await server.process.exited).toBe(2);
  expect(server.log).toMatch(why);
}

test("a second process on a data directory is refused, until the first is gone", async () => {
  const { sandbox, platform, sidecar } = await smallFleet();
  for (const first of [platform.control, sidecar]) {
    const second = sandbox.server(first.args[0], first.directory, first.args.slice(3));
    await expectRefusedStart(second, /--data-dir.*in use by another domaingate process/);
    expect((await first.get("/readyz")).status).toBe(200);
    await first.process.stop("SIGKILL");
    await (await second.start()).ready();
  }
});

test("a newer record is refused untouched, by control, backup and restore", async () => {
  const { sandbox, platform } = await smallFleet();
  const { control } = platform;
  const onRecord = (...args) => cli([...args, "--data-dir", control.directory]);
  const backup = join(sandbox.root, "backup.db");
  await onRecord("backup", backup);
  await control.process.stop("SIGTERM");
  const refusal = { stderr: expect.stringMatching(/record format \d+, newer than/) };

  const newerBackup = join(sandbox.root, "newer.db");
  copyFileSync(backup, newerBackup);
  const expectBackupUntouched = makeNewer(newerBackup);
  expect(await onRecord("restore", newerBackup)).toMatchObject(refusal);
  expectBackupUntouched();

  const expectUntouched = makeNewer(join(control.directory, "record.db"));
  await expectRefusedStart(control, /record format \d+, newer than/);
  for (const args of [
    ["backup", `${backup}2`],
    ["restore", backup],
    ["restore", "--in-place"],
  ]) {
    expect(await onRecord(...args)).toMatchObject(refusal);
  }
  expectUntouched();
});

test("a newer replica is refused untouched, and not taken for a damaged one", async () => {
  const { sidecar } = await sidecarFleet();
  await sidecar.process.stop("SIGTERM");
  const expectUntouched = makeNewer(join(sidecar.directory, "replica.db"));
  await expectRefusedStart(sidecar, /replica format \d+, newer than/);
  expectUntouched();
  expect(existsSync(join(sidecar.directory, "replica.damaged.db"))).toBe(false);
});

test("a newer feed is neither followed nor overwritten", async () => {
  const { redis, platform, sidecar } = await smallFleet();
  const { revision } = await login(sidecar);
  await platform.control.process.stop();
  const head = { kind: "head", revision: Number(revision), timeMs: Date.now() };
  await redis.call("SET", KEYS.head, Buffer.from(signMessage(head, signingKeyOf(platform), FEED_FORMAT + 1)));
  const feed = await dumpFeed(redis);

  const [newcomer] = await Promise.all([platform.sidecar(), platform.control.start()]);
  for (const server of [platform.control, sidecar, newcomer])
    await logs(server, /the feed has format 2, newer than/);
  expect((await block(platform, "later.example")).published).toBe(false);
  expect(await dumpFeed(redis)).toEqual(feed);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  expect(await outcomeOf(login(newcomer))).toBe("NOT_READY");
});
