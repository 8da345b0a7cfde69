import { rmSync } from "node:fs";
import { join } from "node:path";
import { Code } from "@connectrpc/connect";
import { expect, test } from "vitest";
import { encodeEntries } from "../../src/feed/entries.js";
import { generateSigningKey, parseSigningKey } from "../../src/feed/keys.js";
import { signMessage } from "../../src/feed/messages.js";
import { LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { smallFleet, testSandbox } from "../support/fixtures.js";
import { until } from "../support/processes.js";
import {
  BLOCKED,
  block,
  dumpFeed,
  KEYS,
  loadFeed,
  login,
  logs,
  reaches,
  startProxy,
  watchLog,
} from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import { decisions, verdict } from "../support/sandbox.js";

test("Durable: an acknowledged change survives kill -9 of everything and the loss of Redis", async () => {
  const { redis, platform, sidecar } = await smallFleet();
  await sidecar.process.stop();
  const published = await block(platform, "published.example");
  await redis.process.stop();
  const unpublished = await block(platform, "unpublished.example");
  expect([published.published, unpublished.published]).toEqual([true, false]);
  await platform.control.process.stop();

  await redis.start();
  expect(await redis.call("DBSIZE")).toBe(0);
  const [, ...sidecars] = await Promise.all([platform.control.start(), sidecar.start(), platform.sidecar()]);
  for (const each of sidecars) {
    await reaches(each, unpublished.revision);
    for (const name of ["blocked", "published", "unpublished"])
      expect(await verdict(each, `${name}.example`)).toBe(BLOCKED);
  }
});

test("Local: decisions name no domain to Redis, and go on while its links are silent", async () => {
  const { sandbox, redis, platform } = await smallFleet();
  const proxy = await startProxy(sandbox, redis);
  const sidecar = await (await platform.sidecar(["--redis-url", `redis://127.0.0.1:${proxy.port}`])).ready();
  await platform.control.process.stop();
  const sent = [];
  proxy.onCommand = (link, text) => {
    link.silent = true;
    sent.push(text);
  };
  await until("the links to fall silent", () => [...proxy.links].every(({ silent }) => silent));

  for (let call = 0; call < 50; call++) {
    expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
    expect(await verdict(sidecar, `unseen-${call}.example`)).toBe("allow");
  }
  expect(sent.join()).toMatch(/ping|get|set/i);
  expect(sent.join()).not.toContain(".example");
});

test("Whole: no answer mixes two revisions, across changes and a swap of the replica", async () => {
  const { redis, platform, sidecar } = await smallFleet([], ["--snapshot-every", "2"]);
  const domains = Array.from({ length: 200 }, (_, index) => `d${index}.example`);
  const requests = domains.map((domain) => ({
    verifiedEmails: [`u@${domain}`],
    method: LoginMethod.PASSKEY,
  }));
  const expected = new Map([[(await login(sidecar)).revision, ""]]);
  let flips = 0;
  const flip = async () => {
    const policy = flips++ % 2 ? "ALLOW_ALL" : "BLOCK_ALL";
    const { revision } = (await platform.apply(domains.map((domain) => ({ domain, policy })))).rollout;
    expected.set(revision, policy === "BLOCK_ALL" ? BLOCKED : "");
    return revision;
  };
  const batches = [];
  let done = false;
  const asking = until(
    "the changes to end",
    async () => batches.push(await decisions(sidecar).evaluateBatch({ requests })) && done,
  );

  for (let round = 0; round < 6; round++) await reaches(sidecar, await flip());
  sidecar.process.child.kill("SIGSTOP");
  await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
  const missed = await flip();
  await until("the stream to be trimmed", async () => {
    await flip();
    return (await redis.call("XRANGE", KEYS.changes, "-", String(missed))).length === 0;
  });
  sidecar.process.child.kill("SIGCONT");
  await reaches(sidecar, await flip());
  done = true;
  await asking;

  expect(await sidecar.metric("domaingate_resyncs_total")).toBeGreaterThan(1);
  for (const { results } of batches) {
    const { revision } = results[0].outcome.value;
    const answers = new Set(results.map(({ outcome: { value } }) => `${value.revision} ${value.reason}`));
    expect([...answers]).toEqual([`${revision} ${expected.get(revision)}`]);
  }
});

test("Forward only: an old feed moves no sidecar back, not even one that has lost its replica", async () => {
  const { redis, platform, sidecar } = await smallFleet();
  const old = await dumpFeed(redis);
  const { revision } = await block(platform, "later.example");
  await reaches(sidecar, revision);
  await platform.control.process.stop();
  await loadFeed(redis, old);
  await logs(sidecar, /behind the \d+ that this sidecar has reached/);
  expect(await login(sidecar, "later.example")).toMatchObject({ reason: BLOCKED, revision });

  await sidecar.process.stop("SIGTERM");
  rmSync(join(sidecar.directory, "replica.db"));
  await sidecar.start();
  await logs(sidecar, /behind the \d+ that this sidecar has reached/);
  expect(await outcomeOf(login(sidecar, "later.example"))).toBe("NOT_READY");

  await platform.control.start();
  expect(await login(await sidecar.ready(), "later.example")).toMatchObject({ reason: BLOCKED, revision });
});

test("Never empty by accident: without the whole of a signed snapshot a sidecar is unavailable", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url, ["--snapshot-every", "1"]);
  const { revision } = await block(platform, "blocked.example");
  await logs(platform.control, new RegExp(`"revision":${revision}.*published a snapshot`));
  await platform.control.process.stop();
  const whole = await dumpFeed(redis);
  await redis.process.stop();

  const sidecar = await platform.sidecar();
  const expectUnavailable = async (why) => {
    await expect
      .poll(() => sidecar.get("/readyz"))
      .toEqual({ status: 503, body: expect.stringMatching(why) });
    await expect(login(sidecar)).rejects.toMatchObject({ code: Code.Unavailable });
    expect(await outcomeOf(decisions(sidecar).discover({ email: "u@blocked.example" }))).toBe("NOT_READY");
    expect(await outcomeOf(decisions(sidecar).evaluate({ method: LoginMethod.PASSKEY }))).toBe("NOT_READY");
  };
  await expectUnavailable(/ECONNREFUSED/);
  await redis.start();
  await expectUnavailable(/no head/);
  for (const [key, why] of [
    [KEYS.head, /no signed snapshot/],
    [KEYS.snapshot, /chunk of the snapshot is missing/],
  ]) {
    await loadFeed(
      redis,
      whole.filter(([name]) => name === key),
    );
    await expectUnavailable(why);
  }
  await loadFeed(redis, whole);
  expect(await verdict(await sidecar.ready(), "blocked.example")).toBe(BLOCKED);
});

test("Keeps serving: without Redis and the control plane, also across its own kill -9", async () => {
  const { redis, platform, sidecar } = await smallFleet();
  const { revision } = await block(platform, "later.example");
  await reaches(sidecar, revision);
  await Promise.all([redis.process.stop(), platform.control.process.stop()]);
  for (const restarted of [false, true]) {
    if (restarted) await sidecar.restart("SIGKILL");
    await logs(sidecar, /following the feed is failing/);
    expect((await sidecar.get("/readyz")).status).toBe(200);
    expect(await login(sidecar, "later.example")).toMatchObject({ reason: BLOCKED, revision });
  }
});

test("Honest: an old head turns answers stale, then fails them, and a restart does not freshen them", async () => {
  const { platform, sidecar } = await smallFleet(["--stale-after", "2s"]);
  const strict = await (await platform.sidecar(["--stale-after", "2s", "--max-staleness", "3s"])).ready();
  await expect.poll(async () => (await login(sidecar)).stale).toBe(false);

  // Redis stays up, so the last signed head is read again every second.
  await platform.control.process.stop();
  await expect.poll(() => login(sidecar)).toMatchObject({ reason: BLOCKED, stale: true });
  await expect.poll(() => outcomeOf(login(strict))).toBe("TOO_STALE");
  await Promise.all([sidecar.restart(), strict.restart()]);
  expect(await login(sidecar)).toMatchObject({ reason: BLOCKED, stale: true });
  await expect(login(strict)).rejects.toMatchObject({ code: Code.Unavailable });
  expect((await strict.get("/readyz")).status).toBe(503);
  expect((await sidecar.get("/readyz")).status).toBe(200);

  await platform.control.start();
  await expect.poll(async () => (await login(sidecar)).stale).toBe(false);
  await expect.poll(() => outcomeOf(login(strict))).toBe("OK");
});

test("Converges: whichever key is lost or replaced, old and new sidecars reach the record", async () => {
  const { redis, platform, sidecar } = await smallFleet([], ["--snapshot-every", "1"]);
  const keys = [KEYS.head, KEYS.changes, KEYS.snapshot, KEYS.chunks];
  const types = () => Promise.all(keys.map((key) => redis.call("TYPE", key)));
  for (const [index, key] of keys.entries()) {
    for (const wrongType of [false, true]) {
      await redis.use((client) =>
        wrongType ? client.multi().del(key).lpush(key, "junk").exec() : client.del(key),
      );
      await reaches(sidecar, (await block(platform, `d${index}-${wrongType}.example`)).revision);
      await expect.poll(types).toEqual(["string", "stream", "string", "hash"]);
    }
  }
  const { revision } = await login(sidecar);
  expect(await login(await (await platform.sidecar()).ready(), "d3-true.example")).toMatchObject({
    reason: BLOCKED,
    revision,
  });
});

test("Authentic: forged changes, heads and chunks are refused, counted and repaired", async () => {
  const { redis, platform, sidecar } = await smallFleet([], ["--snapshot-every", "1"]);
  const { revision } = await login(sidecar);
  await logs(platform.control, new RegExp(`"revision":${revision}.*published a snapshot`));
  await platform.control.process.stop();
  const nothing = Buffer.from(encodeEntries({ policies: [], released: [] }));
  for (const digest of await redis.call("HKEYS", KEYS.chunks))
    await redis.call("HSET", KEYS.chunks, digest, nothing);
  const newcomer = await platform.sidecar();
  await logs(newcomer, /does not match its signed digest/);
  expect(await outcomeOf(login(newcomer))).toBe("NOT_READY");

  const key = parseSigningKey(generateSigningKey());
  const next = Number(revision) + 1;
  const sign = (message) => Buffer.from(signMessage({ revision: next, ...message }, key));
  const entries = encodeEntries({ policies: [], released: ["blocked.example"] });
  const change = sign({ kind: "change", previous: Number(revision), entries });
  await redis.call("XADD", KEYS.changes, `${next}-0`, "change", change);
  await redis.call("PUBLISH", KEYS.push, change);
  await expect.poll(() => sidecar.metric("domaingate_rejected_signatures_total")).toBe(1);
  const refusal = watchLog(sidecar, /head does not carry the signature/);
  await redis.call("SET", KEYS.head, sign({ kind: "head", timeMs: Date.now() }));
  await refusal();
  expect(await login(sidecar)).toMatchObject({ reason: BLOCKED, revision });

  await platform.control.start();
  expect(await login(await newcomer.ready())).toMatchObject({ reason: BLOCKED, revision });
  expect(await platform.control.metric("domaingate_record_behind_feed")).toBe(0);
});
