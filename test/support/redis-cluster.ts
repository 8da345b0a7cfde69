import { freePort, until } from "./processes.js";

let lastEpoch = 0;

/**
 * A Redis in cluster mode that has met no other. Each has an epoch of its own, as `redis-cli --cluster create` gives
 * them: a node that takes a slot without a vote is ignored while its epoch ties with the last holder's.
 */
export async function clusterNode(sandbox, args = []) {
  const bus = await freePort();
  const node = await sandbox.redis(["--cluster-enabled", "yes", "--cluster-port", String(bus), ...args]);
  await node.call("CLUSTER", "SET-CONFIG-EPOCH", ++lastEpoch);
  return Object.assign(node, { bus });
}

export function formed(node) {
  return until("the cluster to form", async () => /state:ok/.test(await node.call("CLUSTER", "INFO")));
}
