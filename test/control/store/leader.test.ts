import { expect, test } from "vitest";
import { SqliteEngine } from "../../../src/control/store/sqlite/sqlite-engine.js";
import { using } from "../../../src/control/store/store.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { block, headRevision, logs } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";

const sandbox = suiteSandbox();

async function start() {
  const redis = await sandbox.redis();
  return { redis, platform: await sandbox.platform(redis.url, [], undefined, "postgres") };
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

test("a statement that outlives its transaction is refused", async () => {
  await using(new SqliteEngine(sandbox.file("empty.db", "")), async (store) => {
    const { connection } = await store.write(async ({ session }) => session);
    await expect(connection.script("CREATE TABLE late (a)")).rejects.toThrow("has ended");
  });
});
