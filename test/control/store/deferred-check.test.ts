import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { MAX_WAITING_PER_CALLER, Opening } from "../../../src/control/api/opening.js";
import { OPERATOR, SYSTEM } from "../../../src/control/rules/access/caller.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { until } from "../../support/processes.js";
import { BLOCKED, block, dumpFeed, feedKeyOf, logs, reaches } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { inFile } from "../../support/sqlite-file.js";

/** Overwrites bytes of the one page that holds a small table. */
function overwrite(path, table, offset, bytes) {
  const start = inFile(path, (db) => {
    const page = db.prepare("SELECT rootpage FROM sqlite_schema WHERE name = ?").pluck().get(table);
    return (page - 1) * db.pragma("page_size", { simple: true });
  });
  const file = openSync(path, "r+");
  writeSync(file, Buffer.from(bytes), 0, bytes.length, start + offset);
  closeSync(file);
}

const DAMAGE = {
  // These two bytes are the page's number of rows.
  "a missing row": (path) => overwrite(path, "domains", 3, [0, 0]),
  "a changed policy": (path) => inFile(path, (db) => db.exec("UPDATE domains SET report_only = 1")),
  "an unreadable state": (path) => overwrite(path, "state", 0, [0]),
};

/** A stopped control plane whose record blocks blocked.example, and is too large to be checked before it listens. */
async function largeRecord() {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await localPlatform(sandbox, redis.url, [], { deferCheck: true });
  const sidecar = await platform.sidecar();
  await reaches(sidecar, (await block(platform, "blocked.example")).revision);
  const feedKey = await feedKeyOf(platform);
  await until("the record to note what is published", () =>
    platform.control.parts.authority.store.read(async ({ state }) => {
      const { revision, publishedRevision } = await state.get();
      return publishedRevision === revision;
    }),
  );
  await platform.control.process.stop();
  const path = join(platform.control.directory, "record.db");
  inFile(path, (db) =>
    db.exec("PRAGMA synchronous = OFF; CREATE TABLE padding AS SELECT zeroblob(34000000)"),
  );
  const servedStatus = async () => {
    const headers = { authorization: `Bearer ${feedKey}` };
    return (await fetch(`http://${platform.control.http}/feed/snapshot`, { headers })).status;
  };
  return { sandbox, redis, platform, sidecar, path, servedStatus };
}

/** Starts the control plane, whose real check begins only when the returned function is called. */
async function startHeld({ control }) {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const { open } = DirectoryLocation.prototype;
  const spy = vi.spyOn(DirectoryLocation.prototype, "open").mockImplementation(async function (...args) {
    const opened = await open.apply(this, args);
    return { ...opened, check: () => released.then(opened.check) };
  });
  onTestFinished(release);
  await control.start().finally(() => spy.mockRestore());
  return release;
}

test("while a large record is checked, reads are answered, nothing is published, and a block waits", async () => {
  const { redis, platform, sidecar, servedStatus } = await largeRecord();
  const feed = await dumpFeed(redis);
  const release = await startHeld(platform);
  const blocking = block(platform, "later.example");

  expect((await platform.control.get("/readyz")).status).toBe(200);
  await platform.staff.getDomain({ domain: "blocked.example" });
  expect((await platform.staff.getRollout({})).rollout).toMatchObject({
    published: true,
    complete: false,
    problem: expect.stringContaining("being checked"),
  });
  expect((await platform.cli(["status"])).stdout).toMatch(
    /is published.*\nProblem: the record is being checked/,
  );
  expect((await platform.cli(["doctor"])).stdout).toMatch(/WARN +feed .*the record is being checked/);
  expect(await outcomeOf(platform.staff.getDomain({ domain: "later.example" }))).toBe("NOT_FOUND");
  expect(await servedStatus()).toBe(503);
  expect(await dumpFeed(redis)).toEqual(feed);

  release();
  await reaches(sidecar, (await blocking).revision);
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);
  expect(await servedStatus()).toBe(200);
});

test("a change whose caller stops waiting for the check is not made afterwards", async () => {
  const { platform, sidecar } = await largeRecord();
  const release = await startHeld(platform);
  const unblock = (options) =>
    platform.staff.unblockDomain({ domain: "blocked.example", reason: "test" }, options);
  const wait = vi.spyOn(Opening.prototype, "wait");
  onTestFinished(() => wait.mockRestore());

  const hangUp = new AbortController();
  unblock({ signal: hangUp.signal }).catch(() => {});
  await until("the call to wait", () => wait.mock.calls.length > 0);
  hangUp.abort();
  await expect(wait.mock.results[0].value).rejects.toThrow("still being checked");
  await expect(unblock({ headers: { "connect-timeout-ms": "1000" } })).rejects.toThrow(
    "still being checked after a start, so this call did nothing",
  );

  release();
  await reaches(sidecar, (await block(platform, "later.example")).revision);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
});

test("each caller may have only so many calls waiting for the check", async () => {
  const opening = new Opening();
  let release;
  opening.holdUntil(
    new Promise((resolve) => {
      release = resolve;
    }),
  );
  const waiting = Array.from({ length: MAX_WAITING_PER_CALLER }, () => opening.wait(SYSTEM));
  await expect(opening.wait(SYSTEM)).rejects.toThrow("still being checked");
  waiting.push(opening.wait(OPERATOR));
  release();
  await Promise.all(waiting);
});

test("a row that is missing reaches no snapshot, change or export, and the calls that waited fail", async () => {
  const { redis, platform, sidecar, path, servedStatus } = await largeRecord();
  DAMAGE["a missing row"](path);
  await redis.call("FLUSHALL");
  const release = await startHeld(platform);
  const lists = ["listDomains", "listDomainChanges", "listAuditEntries", "tailAuditEntries"];
  const calls = [block(platform, "a.example"), ...lists.map((list) => platform.staff[list]({}))];
  const outcomes = Promise.all(calls.map((call) => outcomeOf(call)));
  expect(await servedStatus()).toBe(503);

  release();
  expect(await outcomes).toEqual(Array(5).fill("DEPENDENCY_UNAVAILABLE"));
  await expect(platform.control.parts.started).rejects.toThrow("is damaged");
  expect(await servedStatus()).toBe(503);
  expect((await dumpFeed(redis)).filter(([, value]) => value)).toEqual([]);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
});

test.each(Object.keys(DAMAGE))("a control plane exits 2 on a large record with %s", async (what) => {
  const { sandbox, redis, platform, path } = await largeRecord();
  DAMAGE[what](path);
  const feed = await dumpFeed(redis);
  const control = sandbox.server("control", platform.control.directory, ["--redis-url", redis.url]);
  control.spawn();
  expect(await control.process.exited).toBe(2);
  await logs(control, /checking the record/);
  expect(control.process.stderr).toMatch(/^error: --data-dir: .*(is damaged|malformed)/);
  expect(await dumpFeed(redis)).toEqual(feed);
});
