import assert from "node:assert/strict";
import { until } from "../support/processes.js";
import { headRevision, login, reaches } from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import type { Fault } from "./fault.js";
import type { World } from "./world.js";

/** Returns the new public key. The sidecars are left trusting both. */
export async function rotateKey(world: World) {
  const { staff } = world.platform;
  const old = world.publicKey;
  const { publicKey } = await staff.prepareSigningKey({});
  assert.equal(await outcomeOf(staff.activateSigningKey({})), "IN_USE");
  world.trust(old, publicKey);
  const { rollout } = await until("every sidecar to trust the next key", async () => {
    await world.workload.change();
    return staff.activateSigningKey({}).catch((error) => assert.match(error.message, /trust/));
  });
  world.model.commit(Number(rollout.revision), world.model.rules);
  return publicKey;
}

export const KEY_FAULTS: Record<string, Fault> = {
  async *"signing key rotated"(world, victim) {
    yield "prepared";
    const old = world.publicKey;
    const publicKey = await rotateKey(world);
    yield "struck";
    await world.workload.changes(2);
    await world.caughtUp();
    world.trust(publicKey);

    return async () => {
      await world.healthy();
      assert.equal(await headRevision(world.redis, old), 0, "the old key must not open the head");
      const revision = BigInt(world.model.revision);
      const newcomer = await world.startSidecar("newcomer");
      await reaches(newcomer, revision);
      await newcomer.process.stop("SIGTERM");

      world.proxy.cut(victim.name);
      await victim.sidecar.restart("SIGTERM");
      assert.equal((await login(victim.sidecar)).revision, revision);
      world.proxy.heal();
    };
  },
};
