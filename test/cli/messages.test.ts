import { readdirSync } from "node:fs";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { query } from "../support/postgres.js";
import { CLI, run } from "../support/processes.js";

const sandbox = suiteSandbox();
let platform;
beforeAll(async () => {
  platform = await sandbox.platform((await sandbox.redis()).url);
});

test("a wrong key is named, even while the request is still being sent", async () => {
  const args = ["unblock", "a.example", "--reason", "x".repeat(300_000), "--token", "dgk_wrong"];
  // The answer races with the request, and wins about one time in eight.
  for (let round = 0; round < 40; round++)
    expect((await platform.cli(args)).stderr).toMatch(/not an access key of this|too many failed attempts/);
});

test("a frozen control plane is named, and only --wait adds its time to --timeout", async () => {
  platform.control.process.child.kill("SIGSTOP");
  onTestFinished(() => platform.control.process.child.kill("SIGCONT"));
  const { stderr } = await platform.cli(["status", "--timeout", "100ms", "--wait-timeout", "5m"]);
  expect(stderr).toContain("may be frozen");
});

test.each(["sqlite", "postgres"])("a backup from %s onto a full disk blames the disk", async (engine) => {
  const directory = sandbox.directory();
  const place =
    engine === "sqlite"
      ? ["--data-dir", platform.control.directory]
      : ["--database-url", await sandbox.database()];
  if (engine === "postgres") await platform.cli(["init", ...place]);
  const command = [process.execPath, CLI, "backup", `${directory}/backup.db`, ...place];
  const { code, stderr } = await run("prlimit", ["--fsize=65536:", ...command]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/^error: \S+backup.db could not be written .*disk/),
  ]);
  expect(readdirSync(directory)).toEqual([]);
});

test("a role without rights on the schema is not told to create a record", async () => {
  const url = await sandbox.database();
  await platform.cli(["init", "--database-url", url]);
  await query(url, "REVOKE ALL ON SCHEMA domaingate FROM CURRENT_USER");
  const { code, stderr } = await platform.cli(["recover-staff-key", "--database-url", url]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/lacks rights.*permission denied for schema/)]);
});
