import { chownSync, copyFileSync, existsSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseDatabaseUrl } from "../../../src/control/store/postgres/database-url.js";
import { ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../../support/certificates.js";
import { cli } from "../../support/cli.js";
import { testSandbox } from "../../support/fixtures.js";
import { httpSession } from "../../support/portal.js";
import { POSTGRES_UID, postgresProgram, query } from "../../support/postgres.js";
import { PostgresProxy } from "../../support/postgres-proxy.js";
import { run } from "../../support/processes.js";
import { BLOCKED, block, login, logs, reaches } from "../../support/replication.js";
import { connectClient, outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { policy } from "../../support/tenants.js";

/** A fleet on a database of the run's PostgreSQL, or with `engine` on another. */
async function fleet(engine = "postgres", sandbox = testSandbox()) {
  const platform = await sandbox.platform((await sandbox.redis()).url, [], undefined, engine);
  await block(platform, "blocked.example");
  return { sandbox, platform, sidecar: await (await platform.sidecar()).ready() };
}

async function twoControlPlanes() {
  const started = await fleet();
  const { platform } = started;
  const second = await platform.anotherControl();
  const planes = [platform.control, second];
  const clientsOf = (token) => planes.map(({ http }) => connectClient(ManagementService, http, token));
  return { ...started, planes, clientsOf, staff: clientsOf(platform.staffKey) };
}

test("either control plane takes any call or portal request, and one leads", async () => {
  const { platform, sidecar, planes, staff } = await twoControlPlanes();
  const { uploadId } = await staff[0].uploadPolicies({ entries: [policy("one.example", "BLOCK_ALL")] });
  const request = { uploadId, assumeVerified: true, requestId: "once", waitSeconds: 60 };
  expect((await staff[1].applyPolicies(request)).rollout).toMatchObject({ published: true, complete: true });
  expect(await verdict(sidecar, "one.example")).toBe(BLOCKED);
  expect((await staff[0].applyPolicies(request)).replayed).toBe(true);
  await expect
    .poll(async () => (await Promise.all(planes.map((plane) => plane.metric("domaingate_leading")))).sort())
    .toEqual([0, 1]);

  const { cookie, csrf, get } = await httpSession(`http://${planes[0].http}`, platform.staffKey);
  const post = (path, fields) =>
    fetch(`http://${planes[1].http}${path}`, {
      method: "POST",
      redirect: "manual",
      headers: { cookie },
      body: new URLSearchParams({ csrf, ...fields }),
    });
  await post("/connectors/create?organization=default", {
    display_name: "<b>SSO</b>",
    issuer_url: "https://idp.example",
  });
  expect(await (await get("/connectors")).text()).toContain("Connector added");
  expect(await (await get("/connectors")).text()).not.toContain("Connector added");
  await post("/sign-out");
  expect((await get("/")).headers.get("location")).toMatch(/^\/sign-in/);
});

test("racing writes through two control planes keep every rule, and one chain of revisions", async () => {
  const { platform, sidecar, staff, clientsOf } = await twoControlPlanes();
  for (let round = 0; round < 8; round++) {
    const [a, b, domain] = [`a${round}`, `b${round}`, `race${round}.example`];
    for (const name of [a, b]) {
      await staff[0].createAccount({ id: name });
      await staff[1].createOrganization({ name, ownerAccountId: name });
      await staff[0].claimDomain({ organization: name, domain });
    }
    const verify = (organization, i) =>
      outcomeOf(staff[i].verifyDomain({ organization, domain, assumeVerified: true, reason: "race" }));
    const outcomes = await Promise.all([a, b].map(verify));
    expect(outcomes.toSorted()).toEqual(["DOMAIN_HELD_ELSEWHERE", "OK"]);

    const [organization, rival] = outcomes[0] === "OK" ? [a, b] : [b, a];
    const owner = clientsOf((await staff[0].createAccessKey({ accountId: organization })).secret)[round % 2];
    const [set] = await Promise.all([
      outcomeOf(owner.setPolicy(policy(domain, "BLOCK_ALL"))),
      staff[1 - (round % 2)].setMember({ organization, accountId: rival, role: Role.OWNER }),
    ]);
    const newest = (await staff[0].listAuditEntries({ organization, pageSize: 2 })).entries.map(
      ({ action }) => action,
    );
    expect([set, newest]).toEqual(
      set === "OK" ? [set, ["member.set", "policy.set"]] : ["NOT_SOLE_OWNER", ["policy.set", "member.set"]],
    );
  }
  const write = (_, i) =>
    staff[i % 2].applyPolicies({ entries: [policy(`d${i}.example`, "BLOCK_ALL")], assumeVerified: true });
  await Promise.all(Array.from({ length: 30 }, write));
  const revisions = (await platform.sql("SELECT revision FROM revisions ORDER BY 1")).map(
    (row) => row.revision,
  );
  const chain = await platform.sql("SELECT previous, revision FROM outbox ORDER BY 2");
  expect(chain).toEqual(revisions.slice(1).map((revision, i) => ({ previous: revisions[i], revision })));
  await reaches(sidecar, BigInt(revisions.at(-1)));
  expect(await sidecar.metric("domaingate_resyncs_total")).toBe(1);
});

test("a SQLite record moves whole, and a running sidecar notices nothing", async () => {
  const { sandbox, platform, sidecar } = await fleet("sqlite");
  const { staff, control } = platform;
  await staff.createAccount({ id: "owner", verifiedEmails: ["Owner@free.example", "a@free.example"] });
  await staff.setMember({ organization: "default", accountId: "owner", role: Role.OWNER });
  await outcomeOf(staff.createAccount({ id: "owner" }));
  await platform.apply(
    Array.from({ length: 4500 }, (_, i) => ({
      domain: `m${i}.example`,
      policy: "SSO_ONLY",
      connector: "idp",
    })),
    60,
  );
  const contents = () =>
    Promise.all(
      [
        "export",
        "account list",
        "key list",
        "member list --organization default",
        "audit --limit 9999 --json",
      ].map(async (line) => (await platform.cli(line.split(" "))).stdout),
    );
  const before = await contents();
  const { revision } = await login(sidecar);

  const url = await sandbox.database();
  const move = () => cli(["move-record", "--data-dir", control.directory, "--database-url", url, "--json"]);
  expect(await move()).toMatchObject({ code: 2, stderr: expect.stringContaining("in use by another") });
  await control.process.stop("SIGTERM");
  const moved = JSON.parse((await move()).stdout);
  expect([BigInt(moved.revision), existsSync(moved.setAside)]).toEqual([revision, true]);
  expect((await platform.onRecord("recover-staff-key")).stderr).toContain("holds no record");

  platform.control = await sandbox
    .server("control", control.directory, ["--database-url", url, "--redis-url", platform.redisUrl])
    .start();
  const after = await contents();
  const [newest, ...older] = JSON.parse(after.pop()).entries;
  expect([newest.action, older]).toEqual(["record.move", JSON.parse(before.pop()).entries]);
  expect(after).toEqual(before);
  expect(await block(platform, "after.example", 60)).toMatchObject({ complete: true });
  expect(await sidecar.metric("domaingate_resyncs_total")).toBe(1);
});

test.each([
  ["arrives", true],
  ["never arrives", false],
])("a move that is cut off at a commit which %s leaves one record at most", async (_name, arrives) => {
  const { sandbox, platform } = await fleet("sqlite");
  const { directory, process } = platform.control;
  await process.stop("SIGTERM");
  const url = await sandbox.database();
  const proxy = await new PostgresProxy(url).start();
  sandbox.defer(() => proxy.close());
  proxy.onSend = (link, bytes) => {
    if (!bytes.includes("COMMIT\0")) return;
    if (arrives) link.onReply = () => link.close();
    else link.close();
  };
  const move = (to) => cli(["move-record", "--data-dir", directory, "--database-url", to]);

  const { code, stderr } = await move(proxy.url);
  const [, setAside, path] = stderr.match(/rename (\S+) back to (\S+) and move it again/);
  expect([code, existsSync(setAside), existsSync(path)]).toEqual([2, true, false]);
  if (!arrives) {
    expect((await cli(["recover-staff-key", "--database-url", url])).stderr).toContain("no record");
    renameSync(setAside, path);
    expect((await move(url)).code).toBe(0);
  }
  expect(await query(url, "SELECT domain FROM domaingate.domains")).toEqual([{ domain: "blocked.example" }]);
});

test("backup, restore and recover-staff-key work on a database, and a backup fits either engine", async () => {
  const { sandbox, platform, sidecar } = await fleet();
  const backup = join(sandbox.root, "backup.db");
  expect(await platform.onRecord("init")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("never overwritten"),
  });
  expect((await platform.onRecord("backup", backup)).code).toBe(0);
  const later = await block(platform, "later.example", 60);
  expect(await platform.onRecord("restore", backup)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("stop them all"),
  });

  await platform.control.process.stop("SIGTERM");
  const restored = JSON.parse((await platform.onRecord("restore", backup)).stdout);
  expect(BigInt(restored.revision)).toBeGreaterThan(later.revision);
  expect(
    await platform.sql(`SELECT 1 FROM ${restored.setAside}.domains WHERE domain = 'later.example'`),
  ).toHaveLength(1);
  await platform.control.start();
  await reaches(sidecar, BigInt(restored.revision));
  expect([await verdict(sidecar, "blocked.example"), await verdict(sidecar, "later.example")]).toEqual([
    BLOCKED,
    "allow",
  ]);

  const { staffKey } = JSON.parse((await platform.onRecord("recover-staff-key")).stdout);
  expect((await connectClient(ManagementService, platform.control.http, staffKey).getCaller({})).staff).toBe(
    true,
  );
  const onDisk = await cli(["restore", backup, "--data-dir", sandbox.directory(), "--json"]);
  expect(JSON.parse(onDisk.stdout).publicKey).toBe(platform.publicKey);
});

test("a database brought back by pg_restore halts publishing until `restore --in-place`", async () => {
  const { sandbox, platform, sidecar } = await fleet();
  const dump = join(sandbox.root, "record.dump");
  const tool = async (name, ...args) =>
    expect(await run(postgresProgram(name), args)).toMatchObject({ code: 0 });
  await tool("pg_dump", "--format=custom", "--schema=domaingate", `--file=${dump}`, platform.databaseUrl);
  await block(platform, "later.example", 60);
  await platform.control.process.stop("SIGTERM");
  await tool(
    "pg_restore",
    "--clean",
    "--if-exists",
    "--single-transaction",
    `--dbname=${platform.databaseUrl}`,
    dump,
  );

  await platform.control.start();
  await expect.poll(() => platform.control.metric("domaingate_record_behind_feed")).toBe(1);
  expect(await outcomeOf(block(platform, "refused.example"))).toBe("RECORD_BEHIND_FEED");
  expect(await verdict(sidecar, "later.example")).toBe(BLOCKED);
  await platform.control.process.stop("SIGTERM");
  expect((await platform.onRecord("restore", "--in-place")).code).toBe(0);
  await platform.control.start();
  expect(await block(platform, "again.example", 60)).toMatchObject({ complete: true });
});

test("a database that is away, or only a standby, gives UNAVAILABLE, and then it recovers by itself", async () => {
  const sandbox = testSandbox();
  const postgres = await sandbox.postgres();
  const { platform, sidecar } = await fleet("postgres", sandbox);
  const { get } = await httpSession(`http://${platform.control.http}`, platform.staffKey);
  await postgres.stop();
  expect(await outcomeOf(block(platform, "away.example"))).toBe("DEPENDENCY_UNAVAILABLE");
  expect((await get("/")).status).toBe(503);
  expect(await platform.control.metric("domaingate_record_reachable")).toBe(0);
  expect(await platform.control.metric("domaingate_authentication_failures_total")).toBe(0);
  expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
  const refused = await platform.onRecord("recover-staff-key");
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/--database-url.*ECONNREFUSED/) });
  expect(refused.stderr + platform.control.log).not.toContain("secret");

  writeFileSync(join(postgres.directory, "standby.signal"), "");
  await postgres.start();
  await logs(platform.control, /the server is a standby/);
  expect(await platform.control.metric("domaingate_leading")).toBe(0);
  await query(`postgres://postgres@127.0.0.1:${postgres.port}/postgres`, "SELECT pg_promote()");
  expect(await block(platform, "back.example", 60)).toMatchObject({ complete: true });
  expect((await get("/")).status).toBe(200);
});

test("TLS is verified, and a password is read from its file at each connect", async () => {
  const sandbox = testSandbox();
  const postgres = await sandbox.postgres();
  const plain = await postgres.database();
  await makeCertificates(sandbox.root);
  await postgres.stop();
  for (const name of ["server.crt", "server.key"]) {
    copyFileSync(join(sandbox.root, name), join(postgres.directory, name));
    if (POSTGRES_UID) chownSync(join(postgres.directory, name), POSTGRES_UID, 0);
  }
  writeFileSync(
    join(postgres.directory, "pg_hba.conf"),
    "host all postgres all trust\nhostssl all all all scram-sha-256\n",
  );
  postgres.settings.push("ssl=on");
  await postgres.start();

  const urlWith = (ca) =>
    `${plain.replace(":secret", "")}?sslmode=verify-full&sslrootcert=${sandbox.root}/${ca}.crt`;
  const flags = (ca) => [
    "--database-url-file",
    sandbox.file("url", urlWith(ca)),
    "--database-password-file",
    sandbox.file("password", "secret"),
  ];
  expect((await cli(["init", "--database-url", plain])).stderr).toContain("no encryption");
  expect((await cli(["init", ...flags("stranger")])).stderr).toMatch(/certificate/);
  const { staffKey } = JSON.parse((await cli(["init", ...flags("ca"), "--json"])).stdout);
  const control = await sandbox
    .server("control", sandbox.directory(), [...flags("ca"), "--redis-url", (await sandbox.redis()).url])
    .start();

  await query(
    `postgres://postgres@127.0.0.1:${postgres.port}/postgres`,
    "ALTER USER record1 PASSWORD 'rotated'",
  );
  await postgres.stop();
  await postgres.start();
  await logs(control, /password authentication failed/);
  sandbox.file("password", "rotated");
  expect((await connectClient(ManagementService, control.http, staffKey).getCaller({})).staff).toBe(true);
});

test.each([
  ["mysql://u:hush@db.example/x", /expected postgres/],
  ["postgres://u:hush@db.example", /expected postgres/],
  ["postgres://u:hush@db.example/x", /add \?sslmode=verify-full/],
  ["postgres://u:hush@db.example/x?ssl_mode=require", /takes only the parameters/],
  ["postgres://u:hush@db.example/x?sslmode=prefer", /must be verify-full/],
  ["postgres://u:hush@db.example/x?sslmode=require&chanel_binding=require", /takes only the parameters/],
  ["postgres://u:hush@/x?host=db.example", /add \?sslmode=verify-full/],
  ["postgres://u:hush@a.example:1,b.example:1/x", /one host/],
  ["postgres://u:hush@db.example/x?sslmode=verify-ca-only", /needs sslrootcert/],
  ["postgres://u:hush@db.example/x?sslmode=verify-ca-only&sslrootcert=system", /needs sslrootcert/],
  ["postgres://u:hush@db.example/x?sslmode=no-verify&sslrootcert=system", /would ignore sslrootcert/],
  ["postgres://u:hush@localhost/x?channel_binding=require", /needs an sslmode with TLS/],
  ["postgres://u:hush@localhost/x?channel_binding=hush", /must be one of/],
  ["postgres://u:hush@localhost/x?target_session_attrs=standby", /must be one of/],
  ["postgres://u:hush@localhost/x?connect_timeout=10s", /whole number up to 300/],
  ["postgres://u:hush%@localhost/x", /%25/],
])("the URL %s is refused, without being repeated", (url, why) => {
  expect(() => parseDatabaseUrl(url)).toThrow(why);
  expect(() => parseDatabaseUrl(url)).not.toThrow("hush");
});
