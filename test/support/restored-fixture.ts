import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect } from "vitest";
import { testSandbox } from "./fixtures.js";
import { domaingate, ROOT } from "./processes.js";
import { Platform } from "./sandbox.js";

/** Restores the backup in a folder of test/fixtures, and runs a control plane and a sidecar on it. */
export async function restoredFixture(folder, engine) {
  const stored = (name) => readFileSync(`${ROOT}test/fixtures/${folder}/${name}`);
  const facts = JSON.parse(stored("facts.json"));
  const sandbox = testSandbox();
  const [redis, directory] = [await sandbox.redis(), sandbox.directory()];
  const database = engine === "postgres" ? ["--database-url", await sandbox.database()] : [];
  const backup = sandbox.file("backup.db", gunzipSync(stored("backup.db.gz")));
  const restored = await domaingate(["restore", backup, "--data-dir", directory, ...database]);
  expect(restored.code, restored.stderr).toBe(0);
  const control = sandbox.server("control", directory, ["--redis-url", redis.url, ...database]);
  const withKey = (key) => new Platform(sandbox, control, redis.url, facts.publicKey, key);
  const platform = withKey(facts.staffKey);
  await control.start();
  return { facts, platform, withKey, sidecar: await (await platform.sidecar()).ready() };
}
