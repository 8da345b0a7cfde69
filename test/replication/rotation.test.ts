import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { removeDatabase } from "../../src/base/files.js";
import { withHandover } from "../../src/feed/key-handover.js";
import { formatPublicKey, generateSigningKey, parseSigningKey } from "../../src/feed/keys.js";
import { signMessage } from "../../src/feed/messages.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { smallFleet, testSandbox } from "../support/fixtures.js";
import { mount } from "../support/mounted-secret.js";
import { until } from "../support/processes.js";
import {
  BLOCKED,
  block,
  headRevision,
  KEYS,
  login,
  logs,
  reaches,
  signingKeyOf,
} from "../support/replication.js";
import { connectClient, outcomeOf } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

/** A fleet whose one sidecar reads its keys from a mounted file. */
async function rotatingFleet() {
  const { sandbox, redis, platform, sidecar } = await smallFleet(["--sidecar-id", "one"]);
  const secret = sandbox.directory();
  const trust = (...keys) => mount(secret, { keys: keys.join(",") });
  trust(platform.publicKey);
  sidecar.args.splice(sidecar.args.indexOf("--public-key"), 2, "--public-key-file", join(secret, "keys"));
  await (await sidecar.restart("SIGTERM")).ready();
  const { publicKey: next } = JSON.parse((await platform.cli(["signing-key", "prepare", "--json"])).stdout);
  const activate = () =>
    until("the activation", () => platform.staff.activateSigningKey({ waitSeconds: 60 }).catch(() => false));
  return { sandbox, redis, platform, sidecar, trust, activate, old: platform.publicKey, next };
}

test("a key is activated only once sidecars trust it, and afterwards it alone is enough", async () => {
  const { sandbox, redis, platform, sidecar, trust, activate, old, next } = await rotatingFleet();
  expect((await platform.staff.prepareSigningKey({})).publicKey).toBe(next);
  await block(platform, "before.example", 60);
  expect(await platform.cli(["signing-key", "activate"])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/yet: one\..*--force/),
  });

  trust(old, next);
  await expect
    .poll(async () => (await platform.staff.getFleetStatus({})).sidecars[0].publicKeys)
    .toContain(next);
  await redis.process.stop();
  await expect(platform.staff.activateSigningKey({})).rejects.toThrow("not known that every sidecar trusts");
  await redis.start();
  expect(await activate()).toMatchObject({
    publicKey: next,
    previousPublicKey: old,
    rollout: { complete: true },
  });
  expect(await sidecar.metric("domaingate_resyncs_total")).toBe(0);
  const newcomer = await sandbox
    .server("sidecar", sandbox.directory(), ["--redis-url", redis.url, "--public-key", next])
    .start();
  expect(await verdict(await newcomer.ready(), "before.example")).toBe(BLOCKED);

  trust(next);
  await expect
    .poll(async () => (await platform.staff.getFleetStatus({})).sidecars.map(({ publicKeys }) => publicKeys))
    .toEqual([[next], [next]]);
  expect(await verdict(sidecar, "before.example")).toBe(BLOCKED);
  await redis.process.stop();
  expect(await verdict(await sidecar.restart("SIGTERM"), "before.example")).toBe(BLOCKED);
  expect(await outcomeOf(platform.staff.activateSigningKey({ force: true }))).toBe("NOT_FOUND");
});

test("taking a leaked key away drops the replica that it signed, and a forced activation brings a new one", async () => {
  const { platform, sidecar, trust, next } = await rotatingFleet();
  trust("not a key");
  await expect.poll(() => sidecar.metric('domaingate_file_reload_failing{flag="--public-key-file"}')).toBe(1);
  expect(await block(platform, "still.example", 60)).toMatchObject({ complete: true });

  trust(next);
  await expect.poll(() => outcomeOf(login(sidecar))).toBe("NOT_READY");
  const { rollout } = await platform.staff.activateSigningKey({ force: true });
  await reaches(sidecar, rollout.revision);
  expect(await verdict(sidecar, "still.example")).toBe(BLOCKED);
});

test("a backup from before a rotation signs with the old key, and is rotated again without an outage", async () => {
  const { sandbox, platform, sidecar, trust, activate, old, next } = await rotatingFleet();
  const backup = join(sandbox.root, "backup.db");
  await platform.onRecord("backup", backup);
  trust(old, next);
  await activate();
  trust(next);
  await logs(sidecar, /(took up a changed file.*){2}/s);

  await platform.control.process.stop();
  const restored = JSON.parse((await platform.onRecord("restore", backup)).stdout);
  expect(restored.publicKey).toBe(old);
  await platform.control.start();
  await logs(sidecar, /does not carry the signature/);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  expect(await activate()).toMatchObject({ publicKey: next, rollout: { complete: true } });
});

test("a rollback across two rotations halts, on a sidecar's word alone, and --in-place ends that", async () => {
  const { sandbox, redis, platform, sidecar } = await smallFleet();
  const backup = join(sandbox.root, "backup.db");
  await platform.onRecord("backup", backup);
  const keys = [platform.publicKey];
  while (keys.length < 3) {
    keys.push((await platform.staff.prepareSigningKey({})).publicKey);
    await platform.staff.activateSigningKey({ force: true });
  }
  sidecar.args[sidecar.args.indexOf("--public-key") + 1] = keys.join();
  const { revision } = await block(platform, "later.example");
  await reaches(await sidecar.restart("SIGTERM"), revision);

  await platform.control.process.stop();
  removeDatabase(join(platform.control.directory, "record.db"));
  copyFileSync(backup, join(platform.control.directory, "record.db"));
  await redis.call("FLUSHALL");
  await logs(
    await platform.control.start(),
    new RegExp(`ahead of the record: it reached revision ${revision}`),
  );
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);

  await platform.control.process.stop();
  const restored = JSON.parse((await platform.onRecord("restore", "--in-place")).stdout);
  await platform.control.start();
  await reaches(sidecar, BigInt(restored.revision));
  expect(await verdict(sidecar, "later.example")).toBe("allow");
});

test("a head signed by a stranger halts nothing, whatever handovers it carries", async () => {
  const { redis, platform } = await smallFleet();
  const [stranger, other] = [1, 2].map(() => parseSigningKey(generateSigningKey()));
  const forged = withHandover(["", "junk.junk"], stranger, formatPublicKey(stranger));
  const copied = withHandover([], signingKeyOf(platform), formatPublicKey(other));
  for (const keyHandovers of [forged, [...copied, ...forged]]) {
    const head = { kind: "head", revision: Date.now() + 3_600_000, timeMs: Date.now(), keyHandovers };
    await redis.call("SET", KEYS.head, Buffer.from(signMessage(head, stranger)));
    await expect.poll(() => headRevision(redis, platform.publicKey)).toBeGreaterThan(0);
  }
  expect(await block(platform, "after.example")).toMatchObject({ published: true, problem: "" });
});

test("dev's own sidecar follows a rotation", async () => {
  const dev = await testSandbox().dev();
  const staff = connectClient(ManagementService, dev.http, dev.staffKey);
  await staff.prepareSigningKey({});
  const { rollout } = await until("the activation", () =>
    staff.activateSigningKey({ waitSeconds: 60 }).catch(() => false),
  );
  expect(rollout.complete).toBe(true);
});
