import { expect } from "vitest";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { block } from "../../support/replication.js";

/**
 * Redis, a control plane in this process that blocks blocked.example and counts sidecars at once, and a sidecar process
 * for each id, which signs in to Redis under that id.
 */
export async function quickFleet(ids: string[], options = {}) {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await localPlatform(sandbox, redis.url, [], { fleetWarmUpMs: 0, ...options });
  await block(platform, "blocked.example");
  const addSidecar = async (id, redisUrl = redis.url) => {
    await redis.call("ACL", "SETUSER", id, "on", ">secret", "~*", "&*", "+@all");
    const user = ["--redis-url", redisUrl, "--redis-username", id, "--redis-password", "secret"];
    const args = [...user, "--sidecar-id", id, "--public-key", platform.publicKey];
    return (await sandbox.server("sidecar", sandbox.directory(), args).start()).ready();
  };
  const sidecars = await Promise.all(ids.map((id) => addSidecar(id)));
  const status = () => platform.staff.getFleetStatus({});
  await expect.poll(async () => (await status()).rollout.enforcing).toBe(ids.length);
  const applyAndWait = (domain, timeout, ...flags) => {
    const file = sandbox.file("policies.csv", `domain,policy\n${domain},BLOCK_ALL\n`);
    return platform.cli([
      "apply",
      file,
      "--assume-verified",
      "--yes",
      "--wait",
      "--wait-timeout",
      timeout,
      ...flags,
    ]);
  };
  return { sandbox, redis, platform, sidecars, addSidecar, status, applyAndWait };
}
