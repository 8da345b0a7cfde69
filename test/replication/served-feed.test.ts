import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { get } from "node:http";
import { create, toBinary } from "@bufbuild/protobuf";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { ServedFeed } from "../../src/control/jobs/serve/served-feed.js";
import { parsePublicKey } from "../../src/feed/keys.js";
import { openMessage, signMessage } from "../../src/feed/messages.js";
import { SidecarReportSchema } from "../../src/gen/domaingate/v1/feed_pb.js";
import { KeyScope } from "../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../support/certificates.js";
import { suiteSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";
import { BLOCKED, block, feedKeyOf, signingKeyOf } from "../support/replication.js";
import { verdict } from "../support/sandbox.js";

const sandbox = suiteSandbox();
let platform;
let feedKey;

beforeAll(async () => {
  const redis = await sandbox.redis();
  platform = await localPlatform(sandbox, redis.url);
  await block(platform, "blocked.example");
  await redis.process.stop();
  feedKey = await feedKeyOf(platform);
});

const ask = (path, key = feedKey, body?) =>
  fetch(`http://${platform.control.http}/feed/${path}`, {
    method: body ? "PUT" : "GET",
    body,
    headers: { authorization: `Bearer ${key}` },
  });
const statusOf = async (...args) => (await ask(...args)).status;
const reportOf = (fields) => toBinary(SidecarReportSchema, create(SidecarReportSchema, fields));
const headOf = async (response) =>
  openMessage(Buffer.from(await response.arrayBuffer()), parsePublicKey(platform.publicKey));

test("only a key with the scope feed is served, and only until it is revoked", async () => {
  const { secret: reader } = await platform.staff.createAccessKey({ staffScope: KeyScope.READ_ONLY });
  for (const [key, status] of [
    ["", 401],
    ["dgk_guess", 401],
    [platform.staffKey, 403],
    [reader, 403],
  ]) {
    for (const path of ["head", "snapshot", "changes?after=0&count=1"])
      expect(await statusOf(path, key)).toBe(status);
    expect(await statusOf("reports/a", key, reportOf({ ready: true }))).toBe(status);
  }
  const { key, secret } = JSON.parse(
    (await platform.cli(["key", "create", "--staff", "--scope", "feed", "--json"])).stdout,
  );
  expect(await statusOf("head", secret)).toBe(200);
  await platform.staff.revokeAccessKey({ id: key.id });
  await expect.poll(() => statusOf("head", secret)).toBe(401);
});

test("a request that makes no sense is refused", async () => {
  for (const path of ["head?after=-1", "head?after=1e99", "changes?after=0", "changes?after=0&count=201"])
    expect(await statusOf(path), path).toBe(400);
  expect(await statusOf("other")).toBe(404);
  expect(await statusOf("reports/a%20b", feedKey, reportOf({ ready: true }))).toBe(400);
  expect(await statusOf("reports/a", feedKey, "\xff\xff")).toBe(400);
});

test("reports past the limit are refused, until the earlier ones have expired", async () => {
  const large = reportOf({ problem: "x".repeat(1_040_000) });
  for (let count = 0; count < 32; count++)
    expect(await statusOf(`reports/large-${count}`, feedKey, large)).toBe(200);
  expect(await statusOf("reports/more", feedKey, large)).toBe(429);
  platform.clock.advance(10_001);
  await expect.poll(() => statusOf("reports/more", feedKey, large)).toBe(200);
});

test("no more than 16 snapshots are under way, and a head is served meanwhile", async () => {
  // Too large for the sockets' buffers, so that a reader who stalls keeps its place.
  const large = vi.spyOn(ServedFeed.prototype, "snapshot").mockResolvedValue(Buffer.alloc(32 * 1024 * 1024));
  onTestFinished(() => large.mockRestore());
  const open = async () => {
    const options = { agent: false, headers: { authorization: `Bearer ${feedKey}` } };
    const [response] = await once(get(`http://${platform.control.http}/feed/snapshot`, options), "response");
    onTestFinished(() => void response.destroy());
    return response;
  };
  const stalled = await Promise.all(Array.from({ length: 17 }, open));
  expect(stalled.map(({ statusCode }) => statusCode).sort()).toEqual([...Array(16).fill(200), 503]);
  expect(await statusOf("head")).toBe(200);
  stalled.find(({ statusCode }) => statusCode === 200).destroy();
  await expect.poll(async () => (await open()).statusCode).toBe(200);
});

test("a sidecar starts without Redis over mutual TLS, from the one of its URLs that works", async () => {
  const pki = sandbox.directory();
  await makeCertificates(pki);
  const secure = await sandbox.platform(platform.redisUrl);
  await block(secure, "secure.example");
  const token = await feedKeyOf(secure);
  secure.control.args.push(
    "--tls-cert-file",
    `${pki}/server.crt`,
    "--tls-key-file",
    `${pki}/server.key`,
    "--tls-client-ca-file",
    `${pki}/ca.crt`,
  );
  const { http, ops } = await secure.control.restart();
  const sidecar = await secure.sidecar([
    ...["--control-url", `https://${ops},https://${http}`, "--control-token", token],
    ...["--control-ca-file", `${pki}/ca.crt`],
    ...["--control-cert-file", `${pki}/client.crt`, "--control-key-file", `${pki}/client.key`],
  ]);
  expect(await verdict(await sidecar.ready(), "secure.example")).toBe(BLOCKED);
  await sidecar.process.stop();
});

test("a missing or wrong key shows in status and in a metric while Redis still works", async () => {
  const redis = await sandbox.redis();
  const working = await localPlatform(sandbox, redis.url);
  const keyFile = `${sandbox.directory()}/key`;
  const args = [
    ...["--redis-url", working.redisUrl, "--public-key", working.publicKey],
    ...["--control-url", `http://${working.control.http}`, "--control-token-file", keyFile],
  ];
  const sidecar = await (await sandbox.server("sidecar", sandbox.directory(), args).start()).ready();
  const status = async () => (await working.cli(["status"])).stdout;
  await expect.poll(status).toMatch(/ready .* --control-url: there is no feed key/);
  expect(await sidecar.metric("domaingate_control_feed_failing")).toBe(1);

  // Without Redis it tries again at once.
  await redis.process.stop();
  writeFileSync(keyFile, feedKey);
  await expect.poll(() => sidecar.log).toContain("HTTP 401");
  expect(await sidecar.metric("domaingate_control_feed_failing")).toBe(1);
  expect(sidecar.log).not.toContain(feedKey);

  writeFileSync(keyFile, await feedKeyOf(working));
  await expect.poll(() => sidecar.metric("domaingate_control_feed_failing")).toBe(0);
});

test("a sidecar that is given no key starts, and says so", async () => {
  const args = ["--redis-url", platform.redisUrl, "--public-key", platform.publicKey];
  const env = { DOMAINGATE_CONTROL_URL: `http://${platform.control.http}`, DOMAINGATE_CONTROL_TOKEN: "" };
  const sidecar = await sandbox.server("sidecar", sandbox.directory(), args, { env }).start();
  await expect.poll(() => sidecar.log).toContain("there is no feed key");
  await sidecar.process.stop();
});

test.each([
  [["--control-url", "https://127.0.0.1:PORT", "--control-token", "nonsense"], "an access key"],
  [["--control-token", "dgk_a"], "--control-url"],
  [
    ["--control-url", "http://[::ffff:127.0.0.1]:PORT", "--control-token", "dgk_a"],
    "--control-allow-plaintext",
  ],
  [["--control-url", "https://user:pw@127.0.0.1:PORT", "--control-token", "dgk_a"], "expected https://"],
])("a sidecar with %j does not start", async (args, message) => {
  const sidecar = sandbox.server("sidecar", sandbox.directory(), [
    "--redis-url",
    platform.redisUrl,
    "--public-key",
    platform.publicKey,
    ...args.map((arg) => arg.replace("PORT", platform.control.http.split(":")[1])),
  ]);
  sidecar.spawn();
  await expect.poll(() => sidecar.process.child.exitCode).toBe(2);
  await expect.poll(() => sidecar.log).toContain(message);
});

test("a sidecar's report of a revision that the record lacks halts the control plane, which then serves nothing", async () => {
  const { revision } = await block(platform, "last.example");
  await expect.poll(async () => (await headOf(await ask("head?after=0"))).revision).toBe(Number(revision));
  const lost = { kind: "head", revision: Number(revision) + 5, timeMs: Date.now() };
  const report = reportOf({
    revision: BigInt(lost.revision),
    head: signMessage(lost, signingKeyOf(platform)),
  });
  expect(await statusOf("reports/witness", feedKey, report)).toBe(200);
  for (const path of ["head", "snapshot", "changes?after=0&count=1"])
    await expect.poll(async () => (await ask(path)).text()).toContain("the feed is ahead of the record");
});
