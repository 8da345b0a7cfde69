import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { until } from "../support/processes.js";
import { KEYS, watchLog } from "../support/replication.js";
import type { Fault } from "./fault.js";
import type { World } from "./world.js";

/** Makes changes until the stream no longer holds the first of them. */
export async function trimStream(world: World) {
  const { revision } = await world.workload.change();
  await until("the stream to be trimmed", async () => {
    await world.workload.changes(2);
    const [oldest] = await world.redis.call("XRANGE", KEYS.changes, "-", "+", "COUNT", 1);
    return oldest && Number.parseInt(oldest[0], 10) > revision;
  });
}

export const REDIS_FAULTS: Record<string, Fault> = {
  async *FLUSHALL(world, _, taken) {
    yield "prepared";
    const flush = (redis) => redis.multi().exists(KEYS.head).flushall().dbsize().exec();
    const changes = taken.includes("writes") ? 0 : 3;
    const [replies] = await Promise.all([world.redis.use(flush), world.workload.changes(changes)]);
    assert.deepEqual(
      replies.map(([, reply]) => reply),
      [1, "OK", 0],
    );
  },

  async *"Redis restarted empty"(world, _, taken) {
    yield "prepared";
    await world.redis.process.stop();
    if (!taken.includes("writes")) assert.equal((await world.workload.change()).published, false);
    yield "struck";
    rmSync(join(world.redis.directory, "dump.rdb"), { force: true });
    world.proxy.cut("control");
    await world.redis.start();
    assert.equal(await world.head(), 0);
  },

  async *"Redis restarted from an old dump"(world, { sidecar }) {
    const saved = world.model.revision;
    await world.redis.call("SAVE");
    await world.workload.changes(3);
    await world.caughtUp();
    yield "prepared";
    const refusal = watchLog(sidecar, /behind the \d+ that this sidecar has reached/);
    world.proxy.cut("control");
    await world.redis.process.stop();
    await world.redis.start();
    assert.equal(await world.head(), saved);
    await refusal();
    yield "struck";
  },

  async *"Sentinel failover to a lagging replica"(world, _, taken) {
    const { sentinel, redis: master, proxy: masterProxy } = world;
    const replica = await world.startNode();
    await replica.redis.call("CONFIG", "SET", "replica-announce-port", replica.proxy.port);
    await replica.redis.call("REPLICAOF", "127.0.0.1", masterProxy.port);
    await until("the replica to sync", () => replica.redis.call("EXISTS", KEYS.head));
    // Sentinel would otherwise look for new replicas only every ten seconds.
    await sentinel.call("SENTINEL", "RESET", "main");
    await until("Sentinel to see the replica", async () =>
      /master-link-status,ok/.test(String(await sentinel.call("SENTINEL", "REPLICAS", "main"))),
    );

    for (const link of masterProxy.linksOf("replica")) link.silent = true;
    await world.workload.changes(3);
    await world.caughtUp();
    yield "prepared";
    await master.process.stop();
    masterProxy.close();
    Object.assign(world, replica);
    const head = await world.head();
    assert.ok(head > 0 && head < world.model.revision, "the replica must lag");
    yield "struck";

    await until("Sentinel to start the failover", () =>
      sentinel.call("SENTINEL", "FAILOVER", "main").catch(() => false),
    );
    if (!taken.includes("writes")) await world.workload.change();
    await until("Sentinel to name the new master", async () => {
      const [, port] = await sentinel.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main");
      return Number(port) === replica.proxy.port;
    });
  },

  async *"stream trimmed past a sidecar"(world, { name, sidecar }) {
    yield "prepared";
    const snapshotLoad = watchLog(sidecar, /loaded a snapshot/);
    world.proxy.cut(name);
    await trimStream(world);
    yield "struck";
    return snapshotLoad;
  },
};
