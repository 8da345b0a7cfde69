import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { domaingate, ROOT } from "../support/processes.js";
import { BLOCKED, login } from "../support/replication.js";
import { Platform, verdict } from "../support/sandbox.js";

const stored = (name) => readFileSync(`${ROOT}test/fixtures/record-4/${name}`);
const facts = JSON.parse(stored("facts.json"));
const ENFORCE_AT = Date.parse("2027-06-01");

test.each(["sqlite", "postgres"])("a backup in format 4 opens whole on %s", async (engine) => {
  const sandbox = testSandbox();
  const [redis, directory] = [await sandbox.redis(), sandbox.directory()];
  const database = engine === "postgres" ? ["--database-url", await sandbox.database()] : [];
  const backup = sandbox.file("backup.db", gunzipSync(stored("backup.db.gz")));
  const restored = await domaingate(["restore", backup, "--data-dir", directory, ...database]);
  expect(restored.code, restored.stderr).toBe(0);
  const control = sandbox.server("control", directory, ["--redis-url", redis.url, ...database]);
  const platform = new Platform(sandbox, control, redis.url, facts.publicKey, facts.staffKey);
  await control.start();

  const sidecar = await (await platform.sidecar()).ready();
  expect(await verdict(sidecar, "mail.blocked.example")).toBe(BLOCKED);
  expect((await login(sidecar, "sso.example")).requiredIssuer).toBe("https://id.sso.example");
  const { policy, enforceTime } = (await platform.staff.getDomain({ domain: "later.example" })).domain;
  expect(
    policy.reportOnly ? Number(enforceTime.seconds) * 1000 === ENFORCE_AT : Date.now() >= ENFORCE_AT,
  ).toBe(true);
  expect((await platform.cli(["signing-key", "prepare"])).stdout).toContain(facts.nextPublicKey);

  const reader = new Platform(sandbox, control, redis.url, facts.publicKey, facts.readOnlyKey).staff;
  expect((await reader.listMembers({ organization: "acme" })).members).toMatchObject([
    { accountId: "owner" },
  ]);
  await expect(reader.createOrganization({ name: "more" })).rejects.toThrow("READ_ONLY");
});
