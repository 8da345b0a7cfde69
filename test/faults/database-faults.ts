// For the world in which two control planes share a PostgreSQL.
import assert from "node:assert/strict";
import type { DatabaseLink } from "../support/postgres-proxy.js";
import { until } from "../support/processes.js";
import { watchLog } from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import type { Server } from "../support/servers.js";
import type { Fault } from "./fault.js";
import type { World } from "./world.js";

/** Calls `strike` once, when a write of the control plane that has come as far as a new revision sends `text`. */
function ambush(
  world: World,
  plane: Server,
  text: string,
  strike: (link: DatabaseLink, bytes: Buffer) => void,
) {
  const proxy = world.databaseProxies.get(plane);
  let writer: DatabaseLink;
  proxy.onSend = (link, bytes) => {
    if (bytes.includes("INSERT INTO revisions")) writer = link;
    if (link !== writer || !bytes.includes(text)) return;
    proxy.onSend = undefined;
    strike(link, bytes);
  };
}

async function takeOver(world: World, follower: Server) {
  world.platform.control = follower;
  await until("the other control plane to lead", () => follower.metric("domaingate_leading"));
}

/** Wakes a former leader, and waits until it knows its place. */
async function thaw(leader: Server) {
  const deposed = watchLog(leader, /another control plane leads/);
  leader.process.child.kill("SIGCONT");
  await deposed();
}

/** The leader freezes inside a write, and the other control plane must get the lock from it. */
function frozenInWrite(state: string, deliver: (bytes: Buffer) => Buffer): Fault {
  return async function* (world) {
    yield "prepared";
    const { leader, follower } = await world.roles();
    world.platform.control = leader;
    let frozen: DatabaseLink;
    ambush(world, leader, "INSERT INTO domains", (link, bytes) => {
      leader.process.child.kill("SIGSTOP");
      link.server.write(deliver(bytes));
      link.silent = true;
      frozen = link;
    });
    // Never a release, which inserts no domain.
    const lost = outcomeOf(world.workload.set(world.workload.newRules()));
    const holder = `SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' AND granted
      AND query LIKE 'INSERT INTO domains%' AND wait_event = 'ClientRead' AND state = '${state}'`;
    await until(
      "the frozen leader to hold the write lock",
      async () => frozen && (await world.sql(holder)).length,
    );
    yield "struck";

    await takeOver(world, follower);
    await world.workload.changes(2);
    assert.ok(frozen.server.destroyed, "the server must have ended the frozen write");
    frozen.close();
    await thaw(leader);
    assert.equal(await lost, "DEPENDENCY_UNAVAILABLE");
  };
}

function cutInCommit(committed: boolean): Fault {
  return async function* (world) {
    yield "prepared";
    world.platform.control = world.random.pick(world.planes);
    ambush(world, world.platform.control, "COMMIT\0", (link) => {
      if (committed) link.onReply = (text) => text.includes("COMMIT") && link.close();
      else link.close();
    });
    const [rules, requestId] = [world.workload.newRules(), `cut-${world.model.revision}`];
    assert.equal(await outcomeOf(world.workload.set(rules, requestId)), "OUTCOME_UNKNOWN");
    assert.equal((await world.workload.readRecord()).revision > world.model.revision, committed);

    world.platform.control = world.random.pick(world.planes);
    assert.equal((await world.workload.set(rules, requestId)).replayed, committed);
  };
}

/** A follower's only write is the trial by which it learns whether it could lead. */
const fromLeader = (link, text) => link.user === "control" && !text.includes("{feed}:trial");

export const DATABASE_FAULTS: Record<string, Fault> = {
  async *"kill -9 of the leader"(world) {
    yield "prepared";
    const { leader, follower } = await world.roles();
    world.platform.control = follower;
    world.proxy.onCommand = (link, text) => {
      if (!fromLeader(link, text) || !/\nxadd\r/i.test(text)) return;
      world.proxy.onCommand = undefined;
      link.silent = true;
      leader.process.stop("SIGKILL");
    };
    await world.workload.change();
    await until("the leader to die as it publishes a change", () => !leader.process.alive);
    yield "struck";
    await takeOver(world, follower);
    return () => leader.start();
  },

  async *"leader frozen, then thawed"(world) {
    yield "prepared";
    const { leader, follower } = await world.roles();
    // Its last head is held back on the way to Redis, and arrives after its successor's.
    let deliver: () => void;
    world.proxy.onCommand = (link, text) => {
      if (!fromLeader(link, text) || !/\nmulti\r/i.test(text)) return;
      world.proxy.onCommand = undefined;
      leader.process.child.kill("SIGSTOP");
      const [, redis] = link.sockets;
      redis.cork();
      deliver = () => redis.uncork();
    };
    await until("the leader to freeze as it writes a head", () => deliver);
    await takeOver(world, follower);
    await world.workload.changes(3);
    await world.caughtUp();

    follower.process.child.kill("SIGSTOP");
    deliver();
    await until("the old head to land", async () => (await world.head()) < world.model.revision);
    follower.process.child.kill("SIGCONT");
    yield "struck";
    await thaw(leader);
  },

  "leader frozen with the write lock": frozenInWrite("idle in transaction", (bytes) => bytes),

  // Only the first message of the statement arrives. A message is a letter and then its length.
  "leader frozen halfway through a statement": frozenInWrite("active", (bytes) =>
    bytes.subarray(0, 1 + bytes.readUInt32BE(1)),
  ),

  async *"PostgreSQL restarted"(world) {
    yield "prepared";
    const postgres = await world.sandbox.postgres();
    await postgres.stop();
    assert.equal(await outcomeOf(world.workload.change()), "DEPENDENCY_UNAVAILABLE");
    yield "struck";
    await postgres.start();
    assert.match(postgres.process.stderr, /automatic recovery/);
    await world.workload.change();
  },

  async *"database connections silent"(world) {
    yield "prepared";
    const links = [...world.databaseProxies.values()].flatMap((proxy) => [...proxy.links]);
    const noticed = watchLog((await world.roles()).leader, /Query read timeout/);
    for (const link of links) link.silent = true;
    await noticed();
    yield "struck";
    // A write that was under way keeps the lock, and its control plane's one writer, until it times out.
    await until("a change", async () => (await outcomeOf(world.workload.change())) === "OK", 120_000);
    await world.healthy();
    for (const link of links) link.close();
  },

  "connection cut before a commit": cutInCommit(false),
  "connection cut after a commit": cutInCommit(true),
};
