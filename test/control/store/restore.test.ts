import { copyFileSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { removeDatabase } from "../../../src/base/files.js";
import { Database } from "../../../src/base/sqlite.js";
import { cli } from "../../support/cli.js";
import { smallFleet } from "../../support/fixtures.js";
import { until } from "../../support/processes.js";
import { BLOCKED, block, dumpFeed, headRevision, login, logs, reaches } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";

const onRecord = ({ control }, ...args) => cli([...args, "--data-dir", control.directory, "--json"]);
const halted = ({ control }) => expect.poll(() => control.metric("domaingate_record_behind_feed")).toBe(1);

/** A fleet with a backup, taken before later.example is blocked. */
async function backedUpFleet() {
  const fleet = await smallFleet();
  const backup = join(fleet.sandbox.root, "backup.db");
  expect((await onRecord(fleet.platform, "backup", backup)).code).toBe(0);
  /** What a restored disk image does: the old record comes back, and nobody runs `restore`. */
  const rollBack = async () => {
    await fleet.platform.control.process.stop();
    removeDatabase(join(fleet.platform.control.directory, "record.db"));
    copyFileSync(backup, join(fleet.platform.control.directory, "record.db"));
  };
  const blockLater = async () => {
    const { revision } = await block(fleet.platform, "later.example");
    await reaches(fleet.sidecar, revision);
    return revision;
  };
  return { ...fleet, backup, rollBack, blockLater };
}

test("a backup taken during writes holds exactly the revision it names, and restores to a new directory", async () => {
  const { sandbox, platform, sidecar } = await smallFleet();
  const backup = join(sandbox.root, "backup.db");
  const revisions = [];
  const write = async () => revisions.push((await block(platform, `d${revisions.length}.example`)).revision);
  await write();
  let outcome;
  platform.onRecord("backup", backup).then((result) => {
    outcome = result;
  });
  await until("the backup", async () => (await write()) && outcome);
  await write();
  const last = revisions.indexOf(BigInt(JSON.parse(outcome.stdout).revision));
  expect(last).toBeGreaterThanOrEqual(0);
  expect(statSync(backup).mode & 0o777).toBe(0o600);
  await reaches(sidecar, revisions.at(-1));

  await platform.control.process.stop();
  rmSync(platform.control.directory, { recursive: true });
  const restored = JSON.parse((await onRecord(platform, "restore", backup)).stdout);
  expect(restored.publicKey).toBe(platform.publicKey);
  expect(BigInt(restored.revision)).toBeGreaterThan(revisions.at(-1));
  await platform.control.start();
  await reaches(sidecar, BigInt(restored.revision));
  expect(await verdict(sidecar, `d${last}.example`)).toBe(BLOCKED);
  expect(await verdict(sidecar, `d${last + 1}.example`)).toBe("allow");
  expect((await platform.staff.listAuditEntries({})).entries.map(({ action }) => action)).toContain(
    "record.restore",
  );
});

test("backup never overwrites, and restore refuses a running control plane or a bad file", async () => {
  const { sandbox, platform, backup, blockLater } = await backedUpFleet();
  const revision = await blockLater();
  const bytes = readFileSync(backup);
  const expectRefusal = async (args, why) => {
    const { code, stdout, stderr } = await onRecord(platform, ...args);
    expect(code).not.toBe(0);
    expect(stdout + stderr).toMatch(why);
  };
  await expectRefusal(["backup", backup], /never overwrites/);
  expect(readFileSync(backup).equals(bytes)).toBe(true);
  await expectRefusal(["restore", backup], /in use by another/);

  await platform.control.process.stop();
  await expectRefusal(["restore"], /--in-place/);
  await expectRefusal(["restore", join(sandbox.root, "absent.db")], /does not exist/);
  await expectRefusal(["restore", sandbox.file("empty.db", "")], /not a domaingate record/);
  await expectRefusal(
    ["restore", sandbox.file("cut.db", bytes.subarray(0, bytes.length / 2))],
    /malformed|integrity/,
  );
  await platform.control.start();
  expect((await platform.staff.getRollout({})).rollout.revision).toBe(revision);
});

test("a record behind the feed publishes nothing, across restarts, until it is restored from a newer backup", async () => {
  const { sandbox, redis, platform, sidecar, rollBack, blockLater } = await backedUpFleet();
  const revision = await blockLater();
  const newer = join(sandbox.root, "newer.db");
  await onRecord(platform, "backup", newer);
  await rollBack();
  const feed = await dumpFeed(redis);
  await platform.control.start();
  await halted(platform);
  expect(await outcomeOf(block(platform, "refused.example"))).toBe("RECORD_BEHIND_FEED");
  const unblock = await platform.cli(["unblock", "blocked.example", "--reason", "test"]);
  expect(unblock.stderr).toMatch(/restores the record \(run `domaingate restore`/);
  expect((await platform.cli(["status"])).stdout).toContain(
    `the feed is ahead of the record: it reached revision ${revision}`,
  );
  expect(await dumpFeed(redis)).toEqual(feed);

  await redis.call("FLUSHALL");
  await platform.control.restart();
  await logs(platform.control, /the feed is ahead of the record.*run `domaingate restore`/);
  expect(await headRevision(redis, platform.publicKey)).toBe(0);

  await platform.control.process.stop();
  const restored = JSON.parse((await onRecord(platform, "restore", newer)).stdout);
  expect(existsSync(restored.setAside)).toBe(true);
  await platform.control.start();
  await reaches(sidecar, BigInt(restored.revision));
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);
});

test("with Redis emptied too, the sidecars' reports halt it, and --in-place gives up the lost changes", async () => {
  const { redis, platform, sidecar, rollBack, blockLater } = await backedUpFleet();
  const revision = await blockLater();
  await rollBack();
  await redis.call("FLUSHALL");
  await platform.control.start();
  await halted(platform);
  expect(await login(sidecar, "later.example")).toMatchObject({ reason: BLOCKED, revision });

  await platform.control.process.stop();
  const restored = JSON.parse((await onRecord(platform, "restore", "--in-place")).stdout);
  await platform.control.start();
  await reaches(sidecar, BigInt(restored.revision));
  expect(await verdict(sidecar, "later.example")).toBe("allow");
  expect(await block(platform, "again.example", 60)).toMatchObject({ complete: true });
});

test("a pushed change is proof enough, for a sidecar that never read the head after it", async () => {
  const { redis, platform, sidecar, rollBack, blockLater } = await backedUpFleet();
  await redis.call("ACL", "SETUSER", "witness", "on", ">secret", "~*", "&*", "+@all");
  sidecar.args.push("--redis-username", "witness", "--redis-password", "secret");
  await sidecar.restart();
  await expect.poll(() => redis.call("CLIENT", "LIST")).toMatch(/ sub=1 .*user=witness/);
  await redis.call("ACL", "SETUSER", "witness", "-get");
  await blockLater();
  await rollBack();
  await redis.call("FLUSHALL");

  await platform.control.start();
  await halted(platform);
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);
});

test("a rolled-back record that has already published a new change still undoes no block", async () => {
  const { redis, platform, sidecar, rollBack, blockLater } = await backedUpFleet();
  const revision = await blockLater();
  await sidecar.process.stop("SIGTERM");
  await rollBack();
  await redis.call("FLUSHALL");
  await platform.control.start();
  const fork = await block(platform, "fork.example");
  await expect.poll(() => headRevision(redis, platform.publicKey)).toBe(Number(fork.revision));
  await logs(platform.control, /published a snapshot/);

  await sidecar.start();
  await logs(sidecar, /rolled back|loaded a snapshot/);
  expect(await login(sidecar, "later.example")).toMatchObject({ reason: BLOCKED, revision });
  await halted(platform);
});

/** Stops the control plane, and changes its record's bytes. */
async function damageRecord({ control }, from, to) {
  await control.process.stop("SIGTERM");
  const path = join(control.directory, "record.db");
  const text = readFileSync(path, "latin1");
  expect(text).toContain(from);
  writeFileSync(path, text.replace(from, to), "latin1");
}

async function flipReportOnly({ control }) {
  await control.process.stop("SIGTERM");
  new Database(join(control.directory, "record.db")).exec("UPDATE domains SET report_only = 1").close();
}

test.each([
  [
    "a domain's name",
    (platform) => damageRecord(platform, "blocked.exampledefault", "blocket.exampledefault"),
  ],
  ["a policy", flipReportOnly],
])("a record with damage to %s is neither served nor backed up", async (_what, damage) => {
  const { sandbox, platform } = await smallFleet();
  await damage(platform);
  platform.control.spawn();
  expect(await platform.control.process.exited).toBe(2);
  expect(platform.control.log).toContain("damaged");
  expect((await onRecord(platform, "backup", join(sandbox.root, "bad.db"))).code).toBe(1);
});

test("a backup restores over a record whose signing key is damaged, from wherever it lies", async () => {
  const { platform, backup } = await backedUpFleet();
  await damageRecord(platform, "BEGIN PRIVATE KEY", "BEGIN PRIVATE KEX");
  const inside = join(platform.control.directory, "record.db.new");
  copyFileSync(backup, inside);
  expect(JSON.parse((await onRecord(platform, "restore", inside)).stdout).publicKey).toBe(platform.publicKey);
  expect(readFileSync(inside).equals(readFileSync(backup))).toBe(true);
});

test("the feed of a copy restored with --new-key cannot undo a block", async () => {
  const { sandbox, redis, platform, sidecar, backup, blockLater } = await backedUpFleet();
  await blockLater();
  await platform.control.process.stop();
  const directory = sandbox.directory();
  const { publicKey } = JSON.parse(
    (await cli(["restore", backup, "--new-key", "--json", "--data-dir", directory])).stdout,
  );
  const control = await sandbox.server("control", directory, ["--redis-url", redis.url]).start();
  await logs(control, /another record's feed is in use/);
  control.args.push("--take-over-feed");
  await control.restart();
  const copy = await sandbox
    .server("sidecar", sandbox.directory(), ["--redis-url", redis.url, "--public-key", publicKey])
    .start();
  expect(await verdict(await copy.ready(), "later.example")).toBe("allow");
  await logs(sidecar, /does not carry the signature/);
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);
});
