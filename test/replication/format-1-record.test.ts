import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { RECORD_FORMAT } from "../../src/control/store/migrations/migrate.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate, ROOT } from "../support/processes.js";
import { BLOCKED, block, login } from "../support/replication.js";
import { Platform, verdict } from "../support/sandbox.js";
import { inFile } from "../support/sqlite-file.js";

const stored = (name) => readFileSync(join(ROOT, "test/fixtures/format-1", name));
const facts = JSON.parse(stored("facts.json"));
const ISSUER = "https://okta.example";

/** Rows as the release of format 1 wrote them: staff add an owner, who adds two more, of whom one then acts. */
const ADDITIONS = `
  UPDATE connectors SET issuer_url = '${ISSUER}';
  INSERT INTO accounts VALUES ('owner', ''), ('stranger', ''), ('colleague', '');
  INSERT INTO members SELECT 'default', id, 'ADMIN' FROM accounts WHERE id IN ('owner', 'stranger', 'colleague');
  INSERT INTO audit (time, actor, key_id, action, organization, domain, target, before, after, reason, refusal, revision)
  SELECT 1, column1, '', column2, 'default', '', column3, '', '{}', '', column4, 0 FROM (VALUES
    ('staff', 'member.set', 'owner', ''),
    ('account:owner', 'member.set', 'stranger', ''),
    ('account:owner', 'member.set', 'colleague', ''),
    ('account:stranger', 'policy.set', '', 'PERMISSION_DENIED'),
    ('account:colleague', 'domain.claim', '', ''))`;

function contentsOf(path) {
  return inFile(path, (db) => {
    const schema = db.prepare("SELECT type, name, sql FROM sqlite_schema ORDER BY name").all();
    const tables = schema.filter(({ type }) => type === "table");
    const rows = tables.map(({ name }) => db.prepare(`SELECT * FROM ${name}`).all());
    return { format: db.pragma("user_version", { simple: true }), schema, rows };
  });
}

/** The fixture's record and feed, and a sidecar that has loaded that feed. */
async function oldPlatform() {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  for (const command of JSON.parse(stored("feed.json")))
    await redis.call(...command.slice(0, -1), Buffer.from(command.at(-1), "base64"));
  const directory = sandbox.directory();
  const path = join(directory, "record.db");
  writeFileSync(path, gunzipSync(stored("backup.db.gz")));
  inFile(path, (db) => db.exec(ADDITIONS));
  const control = sandbox.server("control", directory, ["--redis-url", redis.url]);
  const platform = new Platform(sandbox, control, redis.url, facts.publicKey, facts.staffKey);
  const sidecar = await (await platform.sidecar()).ready();
  expect(await issuerAt(sidecar)).toBe("");
  return { sandbox, platform, control, sidecar, directory, path };
}

async function issuerAt(sidecar) {
  return (await login(sidecar, "sso.example")).policies[0].issuer;
}

async function expectUpgraded(platform, sidecar) {
  await expect.poll(() => issuerAt(sidecar)).toBe(ISSUER);
  expect(await platform.sql("SELECT account_id FROM members WHERE unconfirmed = 1")).toEqual([
    { account_id: "stranger" },
  ]);
  expect(await block(platform, "new.example", 60)).toMatchObject({ complete: true });
  expect(await verdict(sidecar, "mail.blocked.example")).toBe(BLOCKED);
  expect(await sidecar.metric("domaingate_resyncs_total")).toBe(1);
}

test("a control plane copies a format-1 record aside, migrates it, and sends sidecars the issuers", async () => {
  const { platform, control, sidecar, directory, path } = await oldPlatform();
  const before = contentsOf(path);
  await control.start();
  await expectUpgraded(platform, sidecar);
  await control.restart("SIGTERM");

  const copy = `record.db.format-1-${facts.revision}`;
  expect(readdirSync(directory).filter((name) => /format|partial/.test(name))).toEqual([copy]);
  expect(contentsOf(join(directory, copy))).toEqual(before);
  expect(contentsOf(path).format).toBe(RECORD_FORMAT);
});

test("a migration that fails at its last step leaves the format-1 record as it was", async () => {
  const { platform, control, sidecar, path } = await oldPlatform();
  inFile(path, (db) =>
    db.exec("CREATE TRIGGER trap BEFORE INSERT ON outbox BEGIN SELECT RAISE(ABORT, 'trapped'); END"),
  );
  const before = contentsOf(path);
  await expect(control.start()).rejects.toThrow("trapped");
  expect(contentsOf(path)).toEqual(before);

  inFile(path, (db) => db.exec("DROP TRIGGER trap"));
  await control.start();
  await expectUpgraded(platform, sidecar);
});

test("a format-1 record moves straight into PostgreSQL", async () => {
  const { sandbox, platform, control, sidecar, directory, path } = await oldPlatform();
  const before = contentsOf(path);
  const database = ["--database-url", await sandbox.database()];
  const moved = await domaingate(["move-record", "--data-dir", directory, ...database, "--json"]);
  expect(moved).toMatchObject({ code: 0 });
  expect(contentsOf(JSON.parse(moved.stdout).setAside)).toEqual(before);

  control.args.push(...database);
  await control.start();
  await expectUpgraded(platform, sidecar);
});
