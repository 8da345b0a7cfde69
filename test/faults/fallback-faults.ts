import assert from "node:assert/strict";
import { create, toBinary } from "@bufbuild/protobuf";
import { encodeEntries } from "../../src/feed/entries.js";
import { generateSigningKey, parseSigningKey } from "../../src/feed/keys.js";
import { digestOf, signMessage } from "../../src/feed/messages.js";
import { ServedChangesSchema, ServedSnapshotSchema } from "../../src/gen/domaingate/v1/feed_pb.js";
import { until } from "../support/processes.js";
import { login, reaches, watchLog } from "../support/replication.js";
import type { Fault } from "./fault.js";
import { CHANGING } from "./workload.js";
import type { World } from "./world.js";

function fedBy(world: World, way: "control" | "redis") {
  return until(`every sidecar to be fed by ${way}`, async () => {
    const ways = await Promise.all(
      world.clients.map(({ sidecar }) => sidecar.metric("domaingate_fed_by_control")),
    );
    return ways.every((fedByControl) => fedByControl === Number(way === "control"));
  });
}

function cutRedis(world: World) {
  for (const { name } of world.clients) world.proxy.cut(name);
}

/** What a stranger would serve to lift every changing policy. */
function forgeries(world: World) {
  const key = parseSigningKey(generateSigningKey());
  const [previous, revision] = [world.clients[0].revision, Date.now() + 60_000];
  world.model.forged.add(revision);
  const entries = encodeEntries({ policies: [], released: CHANGING });
  const change = signMessage({ kind: "change", revision, previous, entries }, key);
  const snapshot = signMessage({ kind: "snapshot", revision, chunkDigests: [digestOf(entries)] }, key);
  return {
    head: signMessage({ kind: "head", revision, timeMs: Date.now() }, key),
    changes: toBinary(
      ServedChangesSchema,
      create(ServedChangesSchema, { entries: [{ revision: BigInt(revision), message: change }] }),
    ),
    snapshot: toBinary(ServedSnapshotSchema, create(ServedSnapshotSchema, { snapshot, chunks: [entries] })),
  };
}

/** For a world whose sidecars have --control-url. */
export const FALLBACK_FAULTS: Record<string, Fault> = {
  async *"Redis gone for a whole round of changes"(world) {
    yield "prepared";
    await world.redis.process.stop();
    await world.workload.changes(12);
    await world.caughtUp();
    await fedBy(world, "control");
    const newcomer = await world.startSidecar("newcomer");
    await reaches(newcomer, world.model.revision);
    for (const plane of world.planes) {
      world.platform.control = plane;
      await world.workload.changes(3);
      const { rollout } = await world.platform.staff.getRollout({ waitSeconds: 30 });
      assert.deepEqual([rollout.complete, rollout.enforcing], [true, 4]);
      for (const { sidecar } of world.clients)
        assert.equal(Number((await login(sidecar)).revision), world.model.revision);
    }
    await world.roles();
    await newcomer.process.stop("SIGTERM");
    yield "struck";
    await world.redis.start();
    return () => fedBy(world, "redis");
  },

  async *"both ways flapping"(world) {
    yield "prepared";
    for (const failure of ["cut", "frozen"]) {
      if (failure === "cut") cutRedis(world);
      else world.redis.process.child.kill("SIGSTOP");
      await world.workload.changes(3);
      await fedBy(world, "control");
      await world.workload.changes(3);
      world.balancer.cut = true;
      await world.workload.changes(3);
      assert.ok(world.clients.every(({ revision }) => revision < world.model.revision));
      world.proxy.heal();
      world.redis.process.child.kill("SIGCONT");
      await fedBy(world, "redis");
      await world.caughtUp();
      world.balancer.heal();
    }
    // Then faster than a sidecar can settle on either.
    for (let flaps = 0; flaps < 20; flaps++) {
      world.balancer.cut = world.random.below(2) === 0;
      if (world.random.below(2) === 0) cutRedis(world);
      else world.proxy.heal();
      await world.workload.change();
    }
    world.balancer.heal();
    return () => fedBy(world, "redis");
  },

  async *"control plane serving an old or forged feed"(world, victim) {
    yield "prepared";
    const old = {};
    world.balancer.tamper = (route, answer) => {
      old[route] ??= answer;
      return answer;
    };
    cutRedis(world);
    await fedBy(world, "control");
    await world.workload.changes(2);
    await world.caughtUp();
    await world.workload.changes(2);
    await world.caughtUp();
    const reached = world.model.revision;

    // Each step leaves the sidecars one more change behind, which they must admit.
    const suffer = async (tamper, complaint) => {
      const logged = watchLog(victim.sidecar, complaint);
      world.balancer.tamper = tamper;
      await world.workload.change();
      await logged();
      await until("the sidecar to admit that it is stale", async () => (await login(victim.sidecar)).stale);
      assert.ok(world.clients.every(({ revision }) => revision === reached));
    };
    const forged = forgeries(world);
    const rejected = await victim.sidecar.metric("domaingate_rejected_signatures_total");
    await suffer((route, answer) => (route === "head" ? answer : forged[route]), /no signed snapshot/);
    await suffer((route) => old[route] ?? forged[route], /more than --stale-after|no newer than/);
    await suffer((route) => forged[route], /does not carry the signature/);
    assert.ok((await victim.sidecar.metric("domaingate_rejected_signatures_total")) > rejected);
    yield "struck";
    world.balancer.heal();
    return () => fedBy(world, "redis");
  },
};
