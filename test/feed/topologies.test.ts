import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";
import { until } from "../support/processes.js";
import { addDocumentedUsers, CONTROL_USER, SIDECAR_USER } from "../support/redis-acl.js";
import { clusterNode, formed } from "../support/redis-cluster.js";
import { BLOCKED, block, KEYS, login, logs, reaches, startSentinel } from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

async function startFleet(sandbox, url, args = []) {
  const platform = await localPlatform(sandbox, url, [...CONTROL_USER, "--snapshot-every", "1", ...args]);
  const sidecar = await (await platform.sidecar([...SIDECAR_USER, ...args], {})).ready();
  const expectEnforced = async (domain) => {
    expect(await block(platform, domain, 60)).toMatchObject({ complete: true, enforcing: 1 });
    expect(await verdict(sidecar, domain)).toBe(BLOCKED);
  };
  return { platform, sidecar, expectEnforced };
}

const subscribed = (redis) =>
  until("a subscriber", async () => (await redis.call("PUBSUB", "NUMSUB", KEYS.push))[1] > 0);

test("one node: the documented ACLs allow all that both servers do", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  await addDocumentedUsers(redis);
  const { platform, sidecar, expectEnforced } = await startFleet(sandbox, `${redis.url}/3`);
  await subscribed(redis);
  await until("a ping, and the removal of an old chunk", async () => {
    await expectEnforced(`d${Date.now()}.example`);
    const stats = await redis.call("INFO", "commandstats");
    return stats.includes("cmdstat_ping:") && stats.includes("cmdstat_hdel:");
  });
  await (await platform.sidecar(SIDECAR_USER, {})).ready();
  expect(await redis.call("ACL", "LOG")).toEqual([]);
  expect(await redis.call("INFO", "keyspace")).toMatch(/^# Keyspace\s+db3:\S+\s*$/);
  expect(platform.control.log + sidecar.log).not.toContain("_PASSWORD");
});

test("under the documented ACLs a sidecar writes only its own status, and the control plane only the feed", async () => {
  const redis = await testSandbox().redis();
  await addDocumentedUsers(redis);
  const as = (user, password) => (command) =>
    redis.use(async (client) => {
      await client.auth(user, password);
      return client.call(...command.split(" ")).catch(({ message }) => message.split(" ")[0]);
    });
  const sidecar = as("sidecar-auth-1", "SIDECAR_PASSWORD");
  const control = as("control", "CONTROL_PASSWORD");

  expect(await sidecar("SET domaingate:{status}:auth-1 x")).toBe("OK");
  expect(await control(`SET ${KEYS.head} x`)).toBe("OK");
  const nobodys = [
    "SET other x",
    "GET other",
    "FLUSHALL",
    "PUBLISH other x",
    "EVAL return 0",
    "CONFIG GET dir",
  ];
  for (const command of [
    ...nobodys,
    "SET domaingate:{status}:auth-2 x",
    "SET domaingate:{status}:auth-10 x",
    `SET ${KEYS.head} x`,
    `DEL ${KEYS.snapshot}`,
    `HSET ${KEYS.chunks} a b`,
    `XADD ${KEYS.changes} * a b`,
    `PUBLISH ${KEYS.push} x`,
  ]) {
    expect(await sidecar(command), command).toBe("NOPERM");
  }
  for (const command of [...nobodys, "SET domaingate:{status}:auth-1 x"])
    expect(await control(command), command).toBe("NOPERM");
});

test("a wrong password, a missing permission and a full Redis are each named", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  await addDocumentedUsers(redis);
  const { platform, expectEnforced } = await startFleet(sandbox, redis.url);
  const stranger = await platform.sidecar(["--redis-username", "control", "--redis-password", "wrong"]);
  await expect
    .poll(() => stranger.get("/readyz"))
    .toEqual({ status: 503, body: expect.stringContaining("WRONGPASS") });

  const problem = async () => (await platform.staff.getRollout({})).rollout.problem;
  await redis.call("ACL", "SETUSER", "control", "-xadd");
  expect((await block(platform, "a.example")).published).toBe(false);
  await expect.poll(problem).toMatch(/NOPERM.*xadd/);
  await redis.call("CONFIG", "SET", "maxmemory", "1");
  await redis.call("ACL", "SETUSER", "control", "+xadd");
  await expect.poll(problem).toMatch(/OOM/);
  await redis.call("CONFIG", "SET", "maxmemory", "0");
  await expectEnforced("a.example");
});

test("two platforms share a Redis under different prefixes", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const fleets = await Promise.all(
    ["one", "two"].map(async (name) => {
      const prefix = ["--redis-prefix", `${name}:`];
      const platform = await localPlatform(sandbox, redis.url, prefix);
      const sidecar = await (await platform.sidecar(prefix)).ready();
      expect(await block(platform, `${name}.example`, 60)).toMatchObject({ complete: true, reporting: 1 });
      return { platform, sidecar };
    }),
  );
  expect(await Promise.all(fleets.map(({ sidecar }) => verdict(sidecar, "one.example")))).toEqual([
    BLOCKED,
    "allow",
  ]);
  expect(new Set((await redis.call("KEYS", "*")).map((key) => key.split(":")[0]))).toEqual(
    new Set(["one", "two"]),
  );
  for (const { sidecar } of fleets)
    expect(await sidecar.metric("domaingate_rejected_signatures_total")).toBe(0);

  const misdirected = await fleets[0].platform.sidecar(["--redis-prefix", "two:"]);
  await logs(misdirected, /does not carry the signature of --public-key/);
  expect(await outcomeOf(login(misdirected))).toBe("NOT_READY");
});

test("Sentinel: with its own password and a dead peer, both servers follow an automatic failover", async () => {
  const sandbox = testSandbox();
  const master = await sandbox.redis();
  const replica = await sandbox.redis(["--replicaof", "127.0.0.1", String(master.port)]);
  for (const redis of [master, replica]) await addDocumentedUsers(redis);
  await replica.process.line(/sync: Finished with success/);
  const settings = [
    "sentinel down-after-milliseconds main 2000",
    "sentinel failover-timeout main 5000",
    "requirepass watch",
  ];
  const sentinel = await startSentinel(sandbox, master.port, settings);
  const dead = await sandbox.redis();
  await dead.process.stop();
  const url = `redis+sentinel://127.0.0.1:${dead.port},127.0.0.1:${sentinel.port}/main`;
  const { expectEnforced } = await startFleet(sandbox, url, ["--redis-sentinel-password", "watch"]);
  await expectEnforced("before.example");

  await sentinel.process.line(/\+slave/);
  await master.process.stop();
  await sentinel.process.line(/\+switch-master/);
  await expectEnforced("after.example");
  await subscribed(replica);
});

test("Cluster: both servers work across shards, and follow a failover of the feed's shard", async () => {
  const sandbox = testSandbox();
  const nodes = [];
  for (let index = 0; index < 4; index++) {
    const node = await clusterNode(sandbox);
    await addDocumentedUsers(node);
    for (const other of nodes) await node.call("CLUSTER", "MEET", "127.0.0.1", other.port, other.bus);
    nodes.push(node);
  }
  const [feedShard, second, third, replica] = nodes;
  const feedSlot = await feedShard.call("CLUSTER", "KEYSLOT", KEYS.head);
  await feedShard.call("CLUSTER", "ADDSLOTS", feedSlot);
  await second.call("CLUSTER", "ADDSLOTSRANGE", 0, feedSlot - 1);
  await third.call("CLUSTER", "ADDSLOTSRANGE", feedSlot + 1, 16383);
  for (const node of nodes) await formed(node);
  await replica.call("CLUSTER", "REPLICATE", await feedShard.call("CLUSTER", "MYID"));
  await replica.process.line(/sync: Finished with success/);

  const url = `redis+cluster://127.0.0.1:${feedShard.port},127.0.0.1:${second.port}`;
  const { platform, sidecar, expectEnforced } = await startFleet(sandbox, url);
  await expectEnforced("before.example");
  for (const node of nodes) expect(await node.call("ACL", "LOG")).toEqual([]);

  await feedShard.process.stop();
  const during = await block(platform, "during.example");
  expect(during.published).toBe(false);
  await replica.call("CLUSTER", "FAILOVER", "TAKEOVER");
  await reaches(sidecar, during.revision);
  await expectEnforced("after.example");
  await subscribed(second);
});
