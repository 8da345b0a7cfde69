import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Webhook } from "standardwebhooks";
import { beforeAll, expect, test } from "vitest";
import { parseEndpoints } from "../../../src/control/jobs/webhooks/endpoints.js";
import { ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { startDnsServer } from "../../support/dns-server.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { connectClient, outcomeOf } from "../../support/rpc.js";
import { ENGINE } from "../../support/sandbox.js";
import { policy } from "../../support/tenants.js";

const sandbox = suiteSandbox();
const newSecret = () => `whsec_${randomBytes(32).toString("base64")}`;
const secret = newSecret();
/** By endpoint: what it answers (0 for nothing), and every request that it got. */
const answers = { live: 204, hung: 0, flaky: 204 };
const got = { live: [], hung: [], flaky: [] };
let platform;
let configure;
let dns;

beforeAll(async () => {
  const receiver = createServer(async (request, response) => {
    const name = request.url.slice(1);
    const body = await text(request);
    got[name].push({ body, headers: request.headers, status: answers[name] });
    if (answers[name]) response.writeHead(answers[name], { location: "/live" }).end();
  }).listen(0, "127.0.0.1");
  await once(receiver, "listening");
  sandbox.defer(() => receiver.close().closeAllConnections());
  const url = `http://127.0.0.1:${receiver.address().port}`;
  configure = (secrets) =>
    sandbox.file(
      "webhooks.json",
      JSON.stringify({
        endpoints: Object.keys(got).map((name) => ({ name, url: `${url}/${name}`, secrets })),
      }),
    );
  dns = await startDnsServer(sandbox);
  platform = await sandbox.platform((await sandbox.redis()).url, [
    "--dns-resolver",
    dns.address,
    "--webhooks-file",
    configure([secret]),
    "--audit-keep",
    "0s",
  ]);
});

const taken = (name) =>
  got[name]
    .filter(({ status }) => status === 204)
    .map(({ body, headers }) => new Webhook(secret).verify(body, headers));
const withEffects = ({ type, data }) =>
  [type, ...["blocked", "tightened", "opened"].filter((effect) => data[effect])].join(" ");
const metric = (kind, name) => platform.control.metric(`domaingate_webhook_${kind}{endpoint="${name}"}`);
const block = (...domains) => platform.apply(domains.map((domain) => ({ domain, policy: "BLOCK_ALL" })));
const drained = (name) => expect.poll(() => metric("backlog", name)).toBe(0);

test("events come signed and in order, say what they did, and wait for no other endpoint", async () => {
  const { staff } = platform;
  const domain = "a.example";
  await platform.apply([{ domain, policy: "BLOCK_ALL", reportOnly: true }]);
  await block(domain);
  await staff.createOrganization({ name: "buyer" });
  await staff.transferDomain({ domain, organization: "buyer", reason: "sold" });
  await expect(staff.unblockDomain({ domain })).rejects.toThrow(/reason/);
  await staff.unblockDomain({ domain, reason: "ticket" });
  await platform.apply([{ domain, policy: "SSO_ONLY", connector: "idp" }]);
  await block(domain);
  await staff.releaseDomain({ domain, reason: "closed" });
  await staff.deleteConnector({ name: "idp" });
  await drained("live");
  const events = taken("live");
  expect(events.map(withEffects)).toEqual([
    "policy.import",
    "policy.import blocked tightened",
    "domain.transfer",
    "policy.unblock opened",
    "connector.create",
    "policy.import tightened",
    "policy.import blocked tightened",
    "domain.release opened",
    "connector.delete",
  ]);
  expect(events.at(-1).data).toMatchObject({ organization: "buyer", target: "idp", before: { name: "idp" } });
  expect(events[2].data).toMatchObject({
    domain,
    organization: "buyer",
    previousOrganization: "default",
    reason: "sold",
  });
  expect(await metric("backlog", "hung")).toBe(9);
});

test("a lost proof, a required connector's new issuer and a schedule that comes due are events", async () => {
  const { staff } = platform;
  const [organization, domain, connector] = ["acme", "acme.example", "acme-idp"];
  await staff.createOrganization({ name: organization });
  await staff.createAccount({ id: "owner" });
  await staff.setMember({ organization, accountId: "owner", role: Role.OWNER });
  const { secret: key } = await staff.createAccessKey({ accountId: "owner" });
  const owner = connectClient(ManagementService, platform.control.http, key);
  got.live = [];

  const { challenge } = (await owner.claimDomain({ organization, domain })).domain;
  for (const change of [dns.publish, dns.remove, dns.publish]) {
    change(challenge.name, challenge.value);
    await outcomeOf(owner.verifyDomain({ organization, domain }));
  }
  await staff.createConnector({ organization, name: connector, issuerUrl: "https://one.example" });
  await owner.updateConnector({ name: connector, issuerUrl: "https://unrequired.example" });
  await owner.setPolicy({
    ...policy(domain, "SSO_ONLY", { connector }),
    enforceTime: timestampFromMs(Date.UTC(2999, 0)),
  });
  await platform.sql(`UPDATE domains SET enforce_at = 1 WHERE domain = '${domain}'`);
  await expect.poll(() => taken("live").at(-1)?.type).toBe("policy.enforce");
  await owner.updateConnector({ name: connector, issuerUrl: "https://two.example" });
  await drained("live");

  expect(taken("live").map(withEffects)).toEqual([
    "domain.claim",
    "domain.verify",
    "domain.proof_lost",
    "domain.proof_found",
    "connector.create",
    "policy.set",
    "policy.enforce tightened",
    "connector.update tightened opened",
  ]);
  expect(taken("live").at(-1).data).toMatchObject({ organization, target: connector });
});

test("a failed event is tried again under its id, across a crash, before any later one", async () => {
  await drained("flaky");
  got.flaky = [];
  answers.flaky = 307;
  await block("b.example", "c.example");
  await expect.poll(() => metric("failing", "flaky")).toBe(1);
  expect(await metric("backlog", "flaky")).toBe(2);
  await platform.control.restart();
  expect(await metric("failing", "flaky")).toBe(1);
  answers.flaky = 204;
  await drained("flaky");
  expect(taken("flaky").map(({ data }) => data.domain)).toEqual(["b.example", "c.example"]);
  expect(new Set(got.flaky.slice(0, -1).map(({ headers }) => headers["webhook-id"])).size).toBe(1);
  expect(await metric("failing", "flaky")).toBe(0);
});

test("an endpoint is told of events that were pruned before it took them", async () => {
  got.flaky = [];
  answers.flaky = 500;
  await block("d.example");
  await expect.poll(() => metric("failing", "flaky")).toBe(1);
  await drained("live");
  const [{ id }] = (await platform.staff.listAuditEntries({ pageSize: 1 })).entries;
  await platform.staff.pruneAuditEntries({ throughId: id, reason: "retention" });
  await block("e.example");
  answers.flaky = 204;
  await drained("flaky");
  expect(taken("flaky")).toMatchObject([
    { type: "audit.gap", data: { throughAuditId: String(id) } },
    { data: { domain: "e.example" } },
  ]);
});

test("a second secret signs without a restart, and a broken file changes nothing", async () => {
  const next = newSecret();
  configure([next, secret]);
  let count = 0;
  await expect
    .poll(async () => {
      await block(`r${count++}.example`);
      await drained("live");
      return got.live.at(-1).headers["webhook-signature"].split(" ").length;
    })
    .toBe(2);
  sandbox.file("webhooks.json", `endpoints: [${secret}`);
  await expect.poll(() => platform.control.log).toContain("reading --webhooks-file again is failing");
  expect(await platform.control.metric('domaingate_file_reload_failing{flag="--webhooks-file"}')).toBe(1);
  await block("f.example");
  await drained("live");
  const { body, headers } = got.live.at(-1);
  for (const either of [secret, next])
    expect(new Webhook(either).verify(body, headers).data.domain).toBe("f.example");
  expect(platform.control.log).not.toContain(secret.slice(6, 20));
  configure([secret]);
});

test("whichever control plane runs next goes on from the same place", async () => {
  await drained("live");
  got.live = [];
  const other = ENGINE === "postgres" ? await platform.anotherControl() : undefined;
  await block("g.example");
  await drained("live");
  await platform.control.process.stop("SIGTERM");
  platform.control = other ?? (await platform.control.start());
  await block("h.example");
  await drained("live");
  expect(taken("live").map(({ data }) => data.domain)).toEqual(["g.example", "h.example"]);
});

test.each([
  [{ url: "http://hooks.example/a" }, /allowPlaintext/],
  [{ url: "https://user:word@hooks.example" }, /without credentials/],
  [{ secrets: ["whsec_c2hvcnQ="] }, /24 to 64/],
  [{ secrets: [] }, /24 to 64/],
  [{ event: [] }, /the fields are/],
  [{ events: [] }, /events is a list/],
  [{ events: ["policy.sets"] }, /events is a list/],
  [{ events: ["member.*"] }, /events is a list/],
  [{ imports: "none" }, /each or summary/],
  [{ headers: ["a: b"] }, /a map from names/],
  [{ headers: { "Webhook-Id": "x" } }, /cannot be set/],
  [{ headers: { "X-Key": "a", "x-key": "b" } }, /given once/],
  [{ headers: { "X-Key": "a\r\nb: c" } }, /one line/],
  [{ headers: { "X-Key": 1234 } }, /quote a number/],
  [{ name: "first" }, /same name/],
])("the file is refused with %j", (change, message) => {
  const first = { name: "first", url: "https://hooks.example", secrets: [secret] };
  expect(() =>
    parseEndpoints(JSON.stringify({ endpoints: [first, { ...first, name: "second", ...change }] })),
  ).toThrow(message);
});
