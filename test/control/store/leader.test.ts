import { expect, test } from "vitest";
import { SqliteEngine } from "../../../src/control/store/sqlite/sqlite-engine.js";
import { using } from "../../../src/control/store/store.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { PostgresProxy } from "../../support/postgres-proxy.js";
import { block, headRevision, logs, startProxy } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";

const sandbox = suiteSandbox();

async function start() {
  const redis = await sandbox.redis();
  return { redis, platform: await sandbox.platform(redis.url, [], undefined, "postgres") };
}

/** Has the first control plane lead through a proxy, and then starts a second that reaches Redis directly. */
async function besideProxiedLeader(platform, redis, proxyPort) {
  const first = platform.control;
  first.args[first.args.indexOf(redis.url)] = `redis://127.0.0.1:${proxyPort}`;
  await first.restart();
  await expect.poll(() => first.metric("domaingate_leading")).toBe(1);

  const args = ["--database-url", platform.databaseUrl, "--redis-url", redis.url];
  return sandbox.server("control", sandbox.directory(), args).start();
}

test("a database that loses a commit between two heads halts publishing, with no sidecar to tell", async () => {
  const { redis, platform } = await start();
  await logs(platform.control, /published a snapshot/);
  const { revision } = await block(platform, "lost.example");
  await platform.sql(
    `DELETE FROM revisions WHERE revision = ${revision}; DELETE FROM outbox WHERE revision = ${revision}; DELETE FROM domains`,
  );
  await expect.poll(() => platform.control.metric("domaingate_record_behind_feed")).toBe(1);
  expect(await headRevision(redis, platform.publicKey)).toBe(Number(revision));
});

test("a leader whose record a newer release has migrated refuses every call, and gives up its place", async () => {
  const { platform } = await start();
  await block(platform, "before.example");
  await platform.sql("UPDATE format SET version = version + 1");
  expect(await outcomeOf(block(platform, "after.example"))).toBe("DEPENDENCY_UNAVAILABLE");
  await logs(platform.control, /run the release that migrated it/);
  await expect.poll(() => platform.control.metric("domaingate_leading")).toBe(0);
});

test("a new leader keeps its place however long it takes to check and rewrite the feed", async () => {
  const { redis, platform } = await start();
  await platform.control.process.stop("SIGTERM");
  const proxy = await new PostgresProxy(platform.databaseUrl).start();
  sandbox.defer(() => proxy.close());
  let [stalled, proofs] = [undefined, 0];
  proxy.onSend = (link, bytes) => {
    if (!stalled && bytes.includes('from "outbox" where "revision" >')) {
      stalled = link.server;
      stalled.cork();
    }
    if (stalled && bytes.includes("AS held")) proofs++;
  };
  await platform.anotherControl(proxy.url);
  await expect.poll(() => stalled).toBeDefined();
  platform.control = await platform.anotherControl();
  // At two a second, these outlast the three seconds in which a silent leader loses its lock.
  await expect.poll(() => proofs).toBeGreaterThan(8);
  stalled.uncork();

  const { revision } = await block(platform, "after.example");
  await expect.poll(() => headRevision(redis, platform.publicKey)).toBe(Number(revision));
  expect(platform.control.log).not.toContain('"msg":"leading"');
});

test("a control plane that cannot reach Redis leads only while no other can", async () => {
  const { redis, platform } = await start();
  const first = platform.control;
  await logs(first, /published a snapshot/);
  const proxy = await startProxy(sandbox, redis);
  const { port } = proxy;
  proxy.close();
  const second = await besideProxiedLeader(platform, redis, port);
  const leading = () => Promise.all([first, second].map((plane) => plane.metric("domaingate_leading")));
  await expect.poll(leading).toEqual([0, 1]);
  await second.process.stop();
  await expect.poll(() => first.metric("domaingate_leading")).toBe(1);
});

test("a leader whose route to Redis passes its trial write, but not the feed, gives way", async () => {
  const { redis, platform } = await start();
  await block(platform, "before.example");
  const proxy = await startProxy(sandbox, redis);
  proxy.onCommand = (link, text) => {
    if (/\nxadd\r/i.test(text) && text.includes("{feed}:changes")) link.silent = true;
  };
  const second = await besideProxiedLeader(platform, redis, proxy.port);
  const { revision } = await block(platform, "after.example");
  await expect.poll(() => headRevision(redis, platform.publicKey)).toBe(Number(revision));
  expect(await second.metric("domaingate_leading")).toBe(1);
});

test("a leader gives way only to a control plane that can write to Redis", async () => {
  const redis = await sandbox.redis();
  for (const user of ["first", "second"])
    await redis.call("ACL", "SETUSER", user, "on", ">secret", "~*", "&*", "+@all");
  const as = (user) => ["--redis-username", user, "--redis-password", "secret"];
  const platform = await localPlatform(sandbox, redis.url, as("first"), { engine: "postgres" });
  const first = platform.control;
  await logs(first, /published a snapshot/);
  const args = ["--database-url", platform.databaseUrl, "--redis-url", redis.url, ...as("second")];
  const second = await sandbox.server("control", sandbox.directory(), args).start();
  await logs(second, /another control plane leads/);

  await redis.call("CONFIG", "SET", "maxmemory", "1");
  for (const plane of [first, second]) await logs(plane, /OOM/);
  // Over three seconds' worth of refused writes, which is longer than a leader takes to give way.
  const refusals = async () =>
    Number((await redis.call("INFO", "errorstats")).match(/EXECABORT:count=(\d+)/)[1]);
  await expect.poll(refusals).toBeGreaterThan(30);
  expect(first.log).not.toContain("another control plane leads");
  expect(first.log + second.log).not.toContain("works again");

  await redis.call("ACL", "SETUSER", "first", "-xadd", "-set");
  await redis.call("CONFIG", "SET", "maxmemory", "0");
  await expect.poll(() => second.metric("domaingate_leading")).toBe(1);
  await logs(first, /another control plane leads/);
  // It cannot write, but it sees that the new leader does.
  await block(platform, "later.example");
  await expect
    .poll(async () => (await platform.staff.getRollout({})).rollout)
    .toMatchObject({ published: true, problem: expect.not.stringContaining("Redis") });
});

test("a statement that outlives its transaction is refused", async () => {
  await using(new SqliteEngine(sandbox.file("empty.db", "")), async (store) => {
    const { connection } = await store.write(async ({ session }) => session);
    await expect(connection.script("CREATE TABLE late (a)")).rejects.toThrow("has ended");
  });
});
