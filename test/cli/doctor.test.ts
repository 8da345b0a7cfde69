import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { create, toBinary } from "@bufbuild/protobuf";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { VERSION } from "../../src/base/version.js";
import { SidecarReportSchema } from "../../src/gen/domaingate/v1/feed_pb.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../support/certificates.js";
import { cli } from "../support/cli.js";
import { allWell, diagnosis, FAST_CLOCK } from "../support/doctor.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";
import { freePort, run } from "../support/processes.js";
import { startReceiver } from "../support/webhook-receiver.js";

const block = (platform, domain) => platform.apply([{ domain, policy: "BLOCK_ALL" }]);

test("all is well on a trial set-up, until a certificate nears its end or its file goes bad", async () => {
  const sandbox = testSandbox();
  const { root } = sandbox;
  await makeCertificates(root);
  const tls = ["--tls-cert-file", `${root}/server.crt`, "--tls-key-file", `${root}/server.key`];
  const dev = await sandbox.dev(tls);
  const env = { DOMAINGATE_TOKEN: dev.staffKey, DOMAINGATE_CA_FILE: `${root}/ca.crt` };
  const platform = { cli: () => cli(["doctor", "--url", `https://${dev.http}`], { env }), control: dev };
  expect(await allWell(platform)).toMatch(/^ok +certificates +\d files? in use/m);

  const renew = `req -config /dev/null -x509 -key server.key -subj /CN=server -days 3 -CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1`;
  writeFileSync(`${root}/server.crt`, (await run("openssl", renew.split(" "), { cwd: root })).stdout);
  await diagnosis(platform, 0, /^WARN +certificates +dev: --tls-cert-file expires in 3 days/m);
  writeFileSync(`${root}/server.crt`, "half a file");
  await diagnosis(platform, 3, /^FAULT +files +\S+: --tls-cert-file has changed, and cannot be used/m);
});

test("an older control plane, or none, gets a clear answer", async () => {
  const routes = (router) => router.rpc(ManagementService.method.getCaller, () => ({ staff: true }));
  const older = createServer(connectNodeAdapter({ routes })).listen(0, "127.0.0.1");
  await once(older, "listening");
  onTestFinished(() => older.close());
  const at = (port) => cli(["doctor", "--token", "dgk_x", "--url", `http://127.0.0.1:${port}`]);
  expect(await at(older.address().port)).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/^FAULT +versions .* is older than this command.*\n +Next: Upgrade it/),
  });
  expect((await at(await freePort())).stdout).toMatch(/^FAULT +connection +no answer .*ECONNREFUSED/);
});

describe("one control plane on SQLite", () => {
  const sandbox = suiteSandbox();
  let platform;
  let receiver;
  let redis;
  beforeAll(async () => {
    receiver = await startReceiver(sandbox);
    const file = sandbox.file("hooks.json", JSON.stringify({ endpoints: [receiver.endpoint("siem")] }));
    const options = { engine: "sqlite", fleetWarmUpMs: 0 };
    redis = await sandbox.redis();
    platform = await localPlatform(sandbox, redis.url, ["--webhooks-file", file], options);
  });

  test("it is a fault to have no sidecar, and with one every check has a line", async () => {
    await diagnosis(platform, 3, /^FAULT +sidecars +none is reporting/m);
    await platform.sidecar();
    await diagnosis(platform, 0, /ready, fed by Redis[\s\S]*All is well\.\n$/);
    const { secret } = JSON.parse(
      (await platform.cli("key create --staff --scope read-only --json".split(" "))).stdout,
    );
    const { healthy, checks } = JSON.parse(
      (await platform.cli(["doctor", "--json", "--token", secret])).stdout,
    );
    expect(healthy).toBe(true);
    expect(checks.map(({ check }) => check).join()).toBe(
      "control plane,record,redis,clocks,feed,sidecar,versions,keys,certificates,webhook,schedules",
    );
  });

  test("a wrong key", async () => {
    const { code, stdout } = await platform.cli(["doctor", "--token", "dgk_wrong"]);
    expect([code, stdout]).toEqual([
      3,
      expect.stringMatching(/^FAULT +credential +this is not an access key/),
    ]);
  });

  test("a sidecar's clock is five minutes fast", async () => {
    const sidecar = await platform.sidecar(["--sidecar-id", "hasty"], FAST_CLOCK);
    onTestFinished(() => sidecar.process.stop("SIGTERM"));
    const report = await diagnosis(platform, 3, /^FAULT +sidecar +hasty: stale.* clock is ahead/m);
    expect(report.match(/^FAULT +clocks.*/gm)).toEqual([
      expect.stringContaining("hasty: its clock is 5 minutes fast"),
    ]);
    expect((await platform.cli(["status"])).stdout).toMatch(/hasty .* stale .* clock is ahead/);
  });

  test("a webhook's receiver is dead", async () => {
    receiver.answer = () => [503];
    await block(platform, "a.example");
    await diagnosis(
      platform,
      3,
      /^FAULT +webhook +siem: .* failed, with 1 event waiting: .*503.*\n.*webhook test siem/m,
    );
    receiver.answer = () => [204];
    await allWell(platform);
  });

  test("keys that need attention are warnings", async () => {
    await platform.cli("key create --staff --label ci --expires-in 2d".split(" "));
    await platform.cli(["signing-key", "prepare"]);
    const report = await diagnosis(
      platform,
      0,
      /^WARN +keys +\S+: this staff key \(ci\) expires in 48 hours/m,
    );
    expect(report).toMatch(/^WARN +keys +the prepared signing key is not trusted by/m);
  });

  test("a large fleet is summed up, and sidecars with another version or key are named", async () => {
    const { revision } = (await platform.staff.getRollout({})).rollout;
    const [own] = await redis.call("KEYS", "*{status}:*");
    const keys = Array.from({ length: 30 }, (_, index) => own.replace(/[^:]+$/, `pod${index}`));
    for (const [index, key] of keys.entries()) {
      const odd = [{ version: "" }, { publicKeys: ["dgpub_other"] }][index];
      const report = {
        revision,
        ready: true,
        checksIssuers: true,
        countsLogins: true,
        version: VERSION,
        ...odd,
      };
      await redis.call(
        "SET",
        key,
        Buffer.from(toBinary(SidecarReportSchema, create(SidecarReportSchema, report))),
      );
    }
    const report = await diagnosis(platform, 3, /^ok +sidecars +31 are ready/m);
    expect(report).toMatch(/^WARN +versions .*before 0.3.0 on pod0\b/m);
    expect(report).toContain(`not trusted by pod1\n${" ".repeat(22)}Next: Add ${platform.publicKey}`);
  });

  test("a scheduled policy is overdue", async () => {
    const policy = { domain: "late.example", policy: "BLOCK_ALL", reportOnly: true };
    await platform.apply([policy]);
    platform.clock.advance(-3_600_000);
    await platform.sql(
      `UPDATE domains SET enforce_at = ${Date.now() - 600_000} WHERE domain = 'late.example'`,
    );
    await diagnosis(platform, 3, /^FAULT +schedules +the policy of late.example was due 10 minutes ago/m);
  });
});

describe("several control planes on PostgreSQL", () => {
  const sandbox = suiteSandbox();
  let platform;
  let redis;
  let second;
  /** On a busy machine, a leader can stall for long enough to lose its place. */
  const findFollower = async () => ((await second.metric("domaingate_leading")) ? platform.control : second);
  const another = (args, launch) => {
    const place = ["--database-url", platform.databaseUrl, "--redis-url", redis.url];
    return sandbox.server("control", sandbox.directory(), [...place, ...args], launch).start();
  };
  const statusSays = (control, pattern) =>
    expect
      .poll(async () => (await platform.cli(["status", "--url", `http://${control.http}`])).stdout, {
        interval: 200,
        timeout: 40_000,
      })
      .toMatch(pattern);
  beforeAll(async () => {
    redis = await sandbox.redis();
    platform = await localPlatform(sandbox, redis.url, [], { engine: "postgres", id: "first" });
    await (await platform.sidecar()).ready();
    second = await another([]);
  });

  test("each lists them all, and the leader", async () => {
    const both = /control plane +\S+: follows, and answered this command\nok +control plane +\S+: leads\n/;
    await diagnosis(platform, 0, both, await findFollower());
  });

  test("Redis is full, asked at a follower", async () => {
    const follower = await findFollower();
    onTestFinished(() => redis.call("CONFIG", "SET", "maxmemory", "0"));
    await redis.call("CONFIG", "SET", "maxmemory", "1");
    await diagnosis(platform, 3, /^FAULT +redis +\S+: .*OOM.*\n +Next: Redis is full/m, follower);
    // It would take ten seconds to grow old.
    await redis.call("DEL", ...(await redis.call("KEYS", "*:head")));
    await statusSays(follower, /the leader, \S+, cannot publish: Redis: .*OOM/);
    await redis.call("CONFIG", "SET", "maxmemory", "0");
    await allWell(platform, follower);
  });

  test("a follower's clock is fast, and only it has the file of webhooks", async () => {
    const endpoints = [(await startReceiver(sandbox)).endpoint("siem")];
    const hasty = await another(
      ["--webhooks-file", sandbox.file("hooks", JSON.stringify({ endpoints }))],
      FAST_CLOCK,
    );
    onTestFinished(async () => {
      await hasty.process.stop("SIGTERM");
      await platform.sql("DELETE FROM webhook_cursors");
    });
    await statusSays(hasty, /this control plane's clock is ahead of that of the leader/);
    const report = await diagnosis(
      platform,
      3,
      /^FAULT +webhook +siem: .* the leader, \S+, has no --webhooks-file/m,
      hasty,
    );
    expect(report.match(/^FAULT +clocks.*/gm)).toEqual([
      expect.stringContaining(`:${hasty.process.child.pid}: its clock is 5 minutes fast`),
    ]);

    const listed = await platform.cli(["webhook", "list", "--url", `http://${hasty.http}`]);
    expect(listed.stdout).toMatch(/siem +not in the leader's file/);

    await hasty.process.stop("SIGTERM");
    const after = await diagnosis(platform, 3, /webhook +siem: gets no events[\s\S]*Found 1 fault/);
    expect(after.match(/control plane {2}/g)).toHaveLength(2);
  });

  test("the role has lost its rights", async () => {
    await platform.sql("REVOKE ALL ON SCHEMA domaingate FROM CURRENT_USER");
    await diagnosis(platform, 3, /^FAULT +record +.*lacks rights.*\n +Next: Make the role/m);
    await platform.sql("GRANT ALL ON SCHEMA domaingate TO CURRENT_USER");
    await allWell(platform);
  });

  test("PostgreSQL is read-only", async () => {
    const name = new URL(platform.databaseUrl).pathname.slice(1);
    // The leader cannot take this back once the record is read-only.
    await redis.call("CONFIG", "SET", "maxmemory", "1");
    await diagnosis(platform, 3, /OOM/, await findFollower());
    await platform.sql(`ALTER DATABASE ${name} SET default_transaction_read_only = on`);
    await platform.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE datname = '${name}' AND pid <> pg_backend_pid()`);
    await redis.call("CONFIG", "SET", "maxmemory", "0");
    for (const control of [platform.control, second])
      await diagnosis(
        platform,
        3,
        /^FAULT +record +the record's database is read-only.*\n +Next: Turn off.*\nok +redis/m,
        control,
      );
    await expect(block(platform, "b.example")).rejects.toThrow("read-only, so nothing can be changed");
  });
});
