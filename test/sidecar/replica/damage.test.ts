import {
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sidecarFleet } from "../../support/fixtures.js";
import { BLOCKED, block, login, logs, reaches } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";

const overwrite = (path, bytes) => writeFileSync(path, bytes, { flag: "r+" });

const DAMAGE = {
  "a garbage header": (path) => overwrite(path, Buffer.alloc(4096, 0x5a)),
  truncation: (path) => truncateSync(path, 6000),
  "truncation to nothing": (path) => truncateSync(path, 0),
  "one flipped byte in a domain name"(path) {
    const bytes = readFileSync(path);
    const at = bytes.indexOf("blocked.exampleBLOCK_ALL");
    expect(at).toBeGreaterThan(0);
    bytes[at + 1] ^= 1;
    overwrite(path, bytes);
  },
};

/** A fleet whose replica spans many pages, all of them in the main file and none yet in a cache. */
async function settledFleet() {
  const fleet = await sidecarFleet();
  const many = Array.from({ length: 500 }, (_, index) => ({
    domain: `z${index}.example`,
    policy: "BLOCK_ALL",
  }));
  await reaches(fleet.sidecar, (await fleet.platform.apply(many)).rollout.revision);
  await fleet.sidecar.process.stop("SIGTERM");
  return { ...fleet, path: join(fleet.sidecar.directory, "replica.db") };
}

async function expectRebuilt(sidecar) {
  await logs(sidecar, /loaded a snapshot/);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  expect(await verdict(sidecar, "z499.example")).toBe(BLOCKED);
}

describe.each(Object.keys(DAMAGE))("a replica with %s", (kind) => {
  test("at start: it allows nobody, is set aside, and is rebuilt", async () => {
    const { redis, sidecar, path } = await settledFleet();
    await redis.process.stop();
    DAMAGE[kind](path);
    const damaged = readFileSync(path);
    await sidecar.start();
    expect(await outcomeOf(login(sidecar))).toBe("NOT_READY");
    expect(await sidecar.get("/readyz")).toEqual({ status: 503, body: expect.stringContaining("damaged") });

    await redis.start();
    await expectRebuilt(sidecar);
    expect(readFileSync(join(sidecar.directory, "replica.damaged.db")).equals(damaged)).toBe(true);
  });

  test("while running: it allows nobody, is set aside, and is rebuilt", async () => {
    const { platform, sidecar, path } = await settledFleet();
    await (await sidecar.start()).ready();
    DAMAGE[kind](path);
    // Pages that SQLite has cached hide the damage, rightly, until a change makes it read them again.
    let changes = 0;
    const outcomes = new Set();
    await expect
      .poll(async () => {
        outcomes.add(
          await verdict(sidecar, "blocked.example").catch((error) => outcomeOf(Promise.reject(error))),
        );
        await block(platform, `z499-${changes++}.example`);
        return sidecar.log;
      })
      .toContain("the replica is damaged");
    expect([BLOCKED, "NOT_READY"]).toEqual(expect.arrayContaining([...outcomes]));
    await expectRebuilt(sidecar);
    expect(existsSync(join(sidecar.directory, "replica.damaged.db"))).toBe(true);
  });
});

test("a large replica, which is mapped into memory, takes changes and allows nobody once it is damaged", async () => {
  const { platform, sidecar } = await sidecarFleet();
  const path = join(sidecar.directory, "replica.db");
  const longName = (index) => `z${index}.${`${"x".repeat(60)}.`.repeat(3)}example`;
  const addMany = async (from) => {
    const many = Array.from({ length: 4000 }, (_, n) => ({
      domain: longName(from + n),
      policy: "BLOCK_ALL",
    }));
    await reaches(sidecar, (await platform.apply(many)).rollout.revision);
  };
  for (const from of [0, 4000, 8000]) await addMany(from);
  await (await sidecar.restart("SIGTERM")).ready();
  expect(statSync(path).size).toBeGreaterThan(4 * 2 ** 20);
  await reaches(sidecar, (await block(platform, "later.example")).revision);
  for (const domain of ["later.example", longName(11_999)])
    expect(await verdict(sidecar, domain)).toBe(BLOCKED);

  await (await sidecar.restart("SIGTERM")).ready();
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  const bytes = readFileSync(path);
  overwrite(
    path,
    Buffer.from(bytes.toString("latin1").replaceAll("blocked.example", "clocked.example"), "latin1"),
  );
  expect(await outcomeOf(login(sidecar))).toBe("NOT_READY");
  await logs(sidecar, /loaded a snapshot/);

  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  truncateSync(path, 0);
  await expect(verdict(sidecar, "blocked.example")).rejects.toThrow();
  await expect.poll(() => sidecar.process.child.signalCode).toBe("SIGBUS");
  await (await sidecar.start()).ready();
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
});

test("a replica that is deleted under its sidecar is rebuilt", async () => {
  const { platform, sidecar } = await sidecarFleet();
  rmSync(join(sidecar.directory, "replica.db"));
  await reaches(sidecar, (await block(platform, "later.example")).revision);
  for (const domain of ["blocked.example", "later.example"])
    expect(await verdict(sidecar, domain)).toBe(BLOCKED);
});

test("an old copy put in the replica's place is never passed off as current", async () => {
  const { sandbox, platform, sidecar, path } = await settledFleet();
  const old = join(sandbox.root, "old.db");
  copyFileSync(path, old);
  const missed = await block(platform, "missed.example");
  // A replica fresh from a snapshot, which its writer has not opened yet.
  rmSync(path);
  await reaches(await sidecar.start(), missed.revision);
  renameSync(old, path);
  const { revision } = await block(platform, "later.example");
  await reaches(sidecar, revision);
  await reaches(await sidecar.restart(), revision);
  for (const domain of ["missed.example", "later.example"])
    expect(await verdict(sidecar, domain)).toBe(BLOCKED);
});

test("a replica from another control plane's key is not served", async () => {
  const { sandbox, redis, sidecar } = await sidecarFleet();
  await sidecar.process.stop();
  await redis.process.stop();
  const other = await sandbox.platform(redis.url, ["--redis-prefix", "other:"]);
  sidecar.args = [
    ...sidecar.args.with(sidecar.args.indexOf("--public-key") + 1, other.publicKey),
    "--redis-prefix",
    "other:",
  ];
  await sidecar.start();
  expect(await sidecar.get("/readyz")).toEqual({ status: 503, body: expect.stringContaining("another key") });
});
