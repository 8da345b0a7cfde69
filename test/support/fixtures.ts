import { afterAll, onTestFinished } from "vitest";
import { Sandbox } from "./sandbox.js";

/** A sandbox that closes when the current test ends. */
export function testSandbox() {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.close());
  return sandbox;
}

/** A sandbox that closes when the current file or suite ends. */
export function suiteSandbox() {
  const sandbox = new Sandbox();
  afterAll(() => sandbox.close());
  return sandbox;
}

/** Redis, a control plane that blocks blocked.example, and one ready sidecar, for the current test. */
export async function smallFleet(sidecarArgs: string[] = [], controlArgs: string[] = []) {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url, controlArgs);
  await platform.apply([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  const sidecar = await (await platform.sidecar(sidecarArgs)).ready();
  return { sandbox, redis, platform, sidecar };
}

/** As `smallFleet`, for a test of the sidecar alone: the control plane runs in this process. */
export async function sidecarFleet(sidecarArgs: string[] = []) {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await (await import("./in-process.js")).localPlatform(sandbox, redis.url);
  await platform.apply([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  const sidecar = await (await platform.sidecar(sidecarArgs, {})).ready();
  return { sandbox, redis, platform, sidecar };
}
