import { chownSync, copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { fullMessageOf } from "../../../src/control/store/engine.js";
import { migrate, RECORD_FORMAT } from "../../../src/control/store/migrations/migrate.js";
import { parseDatabaseUrl } from "../../../src/control/store/postgres/database-url.js";
import { PostgresEngine } from "../../../src/control/store/postgres/postgres-engine.js";
import { createSchema } from "../../../src/control/store/postgres/record-schema.js";
import { using } from "../../../src/control/store/store.js";
import { makeCertificates } from "../../support/certificates.js";
import { cli } from "../../support/cli.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { startPgBouncer } from "../../support/pgbouncer.js";
import { POSTGRES_UID, query } from "../../support/postgres.js";
import { block } from "../../support/replication.js";

const sandbox = suiteSandbox();
let postgres, redisUrl;

const engineAt = (url) =>
  new PostgresEngine({ settings: () => parseDatabaseUrl(url), applicationName: "ours" });
const asAdmin = (url, sql) => query(url.replace(/\/\/.*@/, "//postgres@"), sql);

/** Its certificate has a private authority and another host's name, as one of Cloud SQL has. */
beforeAll(async () => {
  postgres = await sandbox.postgres();
  redisUrl = (await sandbox.redis()).url;
  await makeCertificates(sandbox.root);
  await postgres.stop();
  for (const kind of ["crt", "key"]) {
    const path = join(postgres.directory, `server.${kind}`);
    copyFileSync(join(sandbox.root, `misnamed.${kind}`), path);
    if (POSTGRES_UID) chownSync(path, POSTGRES_UID, 0);
  }
  const rules = [
    "local all all trust",
    "host all postgres,trusted all trust",
    "host all cleartext all password",
    "host all all all scram-sha-256",
  ];
  writeFileSync(join(postgres.directory, "pg_hba.conf"), rules.join("\n"));
  postgres.settings.push("ssl=on", `unix_socket_directories=${postgres.directory}`);
  await postgres.start();
});

describe("a URL", () => {
  let url;
  beforeAll(async () => {
    url = await postgres.database();
    await asAdmin(url, "CREATE USER trusted; CREATE USER cleartext PASSWORD 'secret'");
  });

  const FACTS = `SELECT ssl, current_setting('application_name') AS name, current_setting('work_mem') AS memory,
    current_setting('search_path') AS path FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
  const connect = (full) =>
    using(engineAt(full), (store) =>
      store.read(async ({ session }) => (await session.connection.query(FACTS)).rows[0]),
    ).catch(fullMessageOf);
  const withQuery = (parameters) => connect(`${url}?${parameters.replace("DIR", sandbox.root)}`);

  test.each([
    ["sslmode=verify-ca-only&sslrootcert=DIR/ca.crt", { ssl: true }],
    ["sslmode=no-verify", { ssl: true }],
    ["sslmode=no-verify&channel_binding=require", { ssl: true }],
    ["channel_binding=prefer&connect_timeout=10&target_session_attrs=read-write", { ssl: false }],
    ["application_name=billing", { name: "ours (billing)" }],
    ["options=-c%20work_mem%3D7MB%20-c%20search_path%3Dpublic", { memory: "7MB", path: "domaingate" }],
  ])("with %s connects", async (parameters, facts) => {
    expect(await withQuery(parameters)).toMatchObject(facts);
  });

  test.each([
    ["sslmode=verify-full&sslrootcert=DIR/ca.crt", /altnames.*sslmode=verify-ca-only/],
    ["sslmode=verify-ca&sslrootcert=DIR/ca.crt", /altnames/],
    ["sslmode=require&sslrootcert=DIR/ca.crt", /altnames/],
    ["sslmode=require", /certificate.*sslmode=no-verify/],
    ["sslrootcert=system", /unable to verify/],
    ["sslmode=verify-ca-only&sslrootcert=DIR/stranger.crt", /unable to verify/],
    ["sslmode=no-verify&channel_binding=require&user=trusted", /did not authenticate by SCRAM/],
    ["sslmode=no-verify&channel_binding=require&user=cleartext", /did not authenticate by SCRAM/],
    ["target_session_attrs=read-write&options=-c%20default_transaction_read_only%3Don", /read-only/],
  ])("with %s does not", async (parameters, why) => {
    expect(await withQuery(parameters)).toMatch(why);
  });

  test("with an empty host leads to a socket", async () => {
    const { username: user, port, pathname } = new URL(url);
    const host = postgres.directory;
    for (const form of [
      `postgres://${user}:secret@:${port}${pathname}?host=${host}`,
      `postgresql://${pathname}?${new URLSearchParams({ host, port, user })}`,
    ])
      expect(await connect(form)).toMatchObject({ ssl: false });
    expect(parseDatabaseUrl("postgres://u@/x")).toMatchObject({ host: "/var/run/postgresql", user: "u" });
  });

  test("of Neon's form is checked in full, and waits as long as it says", () => {
    const neon =
      "postgresql://u:p@ep-a-1.db.example/x?sslmode=require&channel_binding=require&connect_timeout=15";
    const { ssl, ...rest } = parseDatabaseUrl(neon);
    expect(ssl).toEqual({ host: "ep-a-1.db.example" });
    expect(rest).toMatchObject({ requireChannelBinding: true, connectionTimeoutMillis: 15_000 });
  });
});

describe("through PgBouncer", () => {
  test.each([
    [["pool_mode = transaction"]],
    [["pool_mode = transaction", "server_round_robin = 1"]],
    [["pool_mode = transaction", "default_pool_size = 1"]],
    [["pool_mode = statement"]],
  ])("with %j, a command is refused by name, and nobody leads", async (settings) => {
    const { url } = await startPgBouncer(sandbox, await postgres.database(), settings);
    // So that the pool has several backends to choose from.
    await Promise.all([query(url, "SELECT pg_sleep(0.05)"), query(url, "SELECT pg_sleep(0.05)")]);
    expect(await cli(["init", "--database-url", url])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(
        /--database-url: the URL leads to a pooler in transaction mode, such as PgBouncer/,
      ),
    });
    const engine = engineAt(url);
    onTestFinished(() => engine.close());
    expect(await engine.leadership.hold().catch(fullMessageOf)).toContain("pooler in transaction mode");
  });

  test("in session mode, one control plane leads, the other takes over, and restore sees them", async () => {
    const platform = await localPlatform(sandbox, redisUrl, ["--redis-prefix", "pooled"], {
      engine: "postgres",
    });
    const { url } = await startPgBouncer(sandbox, platform.databaseUrl, ["pool_mode = session"]);
    const leads = (control) => control.metric("domaingate_leading");
    await platform.control.process.stop();
    const { args } = platform.control;
    args[args.indexOf("--database-url") + 1] = `${url}?application_name=billing`;
    await platform.control.start();
    await expect.poll(() => leads(platform.control)).toBe(1);
    const other = await platform.anotherControl();
    await block(platform, "a.example");
    expect((await leads(platform.control)) + (await leads(other))).toBe(1);
    await platform.control.process.stop();
    await expect.poll(() => leads(other)).toBe(1);
    expect((await platform.onRecord("restore", "--in-place")).stderr).toContain("stop them all");
    await other.process.stop();
  });

  test("a leader whose pooler turns to transaction mode gives up its place", async () => {
    const { url, admin } = await startPgBouncer(sandbox, await postgres.database(), ["pool_mode = session"]);
    const [first, second] = [engineAt(url), engineAt(url)];
    onTestFinished(() => Promise.all([first.close(), second.close()]).then(() => {}));
    const holdBoth = async () => [
      await first.leadership.hold().catch(fullMessageOf),
      await second.leadership.hold().catch(fullMessageOf),
    ];
    expect(await holdBoth()).toEqual([true, false]);
    await admin("SET pool_mode = 'transaction'");
    await expect.poll(holdBoth).toContainEqual(expect.stringContaining("no longer the session"));
    await expect.poll(holdBoth).toEqual(Array(2).fill(expect.stringContaining("pooler in transaction mode")));
    expect([first.leadership.leading, second.leadership.leading]).toEqual([false, false]);
  });
});

describe("under a publication of all tables", () => {
  const publish = (url) => asAdmin(url, "CREATE PUBLICATION everything FOR ALL TABLES");

  test("every table has a primary key, and init, rotation, the feed's upkeep and restore work", async () => {
    const empty = await postgres.database();
    await publish(empty);
    expect(await cli(["init", "--database-url", empty])).toMatchObject({ code: 0 });
    const keyless = `SELECT tablename FROM pg_tables WHERE schemaname = 'domaingate' AND NOT EXISTS
      (SELECT 1 FROM pg_index WHERE indrelid = (schemaname || '.' || tablename)::regclass AND indisprimary) ORDER BY 1`;
    expect(await query(empty, keyless)).toEqual([]);

    const platform = await localPlatform(sandbox, redisUrl, [], { engine: "postgres" });
    await publish(platform.databaseUrl);
    await platform.staff.prepareSigningKey({});
    const { rollout } = await platform.staff.activateSigningKey({ force: true, reason: "no sidecars" });
    await expect
      .poll(() => platform.sql("SELECT published_revision FROM state"))
      .toEqual([{ published_revision: String(rollout.revision) }]);
    const backup = join(sandbox.root, "backup.db");
    expect(await platform.onRecord("backup", backup)).toMatchObject({ code: 0 });
    await platform.control.process.stop();
    expect(await platform.onRecord("restore", backup)).toMatchObject({ code: 0 });
  });

  test("a record of the last release is migrated", async () => {
    const url = await postgres.database();
    await using(engineAt(url), async (store) => {
      await store.write((records) => createSchema(records).then(() => migrate(records.session, 4)));
      await query(
        url,
        "ALTER TABLE format DROP CONSTRAINT format_pkey; INSERT INTO state (signing_key) VALUES ('')",
      );
      await publish(url);
      await store.write(({ session }) => migrate(session));
    });
    expect(await query(url, "SELECT version FROM format")).toEqual([{ version: RECORD_FORMAT }]);
  });
});
