import { getEventListeners } from "node:events";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import { beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { parseEndpoints } from "../../../src/control/jobs/webhooks/endpoints.js";
import { postEvent } from "../../../src/control/jobs/webhooks/post-event.js";
import { testEvent } from "../../../src/control/rules/webhooks/events.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { startReceiver } from "../../support/webhook-receiver.js";

const sandbox = suiteSandbox();
let platform, receiver, endpoints;

beforeAll(async () => {
  receiver = await startReceiver(sandbox);
  const listed = [
    receiver.endpoint("sessions", { imports: "summary", headers: { Authorization: "Bearer hush" } }),
    receiver.endpoint("filtered", { imports: "summary", events: ["domain.*", "policy.unblock"] }),
  ];
  endpoints = parseEndpoints(JSON.stringify({ endpoints: listed }));
  platform = await localPlatform(sandbox, (await sandbox.redis()).url, [], { webhooks: () => endpoints });
});

beforeEach(async () => {
  receiver.answer = () => undefined;
  platform.clock.advance(3_600_000);
  await drained();
  receiver.requests.length = 0;
});

const listed = async () => (await platform.staff.listWebhooks({})).webhooks;
const sessions = async () => (await listed()).find(({ name }) => name === "sessions");
const drained = () => expect.poll(async () => (await listed()).map(({ backlog }) => backlog)).toEqual([0, 0]);
const block = (...domains) => platform.apply(domains.map((domain) => ({ domain, policy: "BLOCK_ALL" })));
const typesAt = (name) => receiver.taken(name).map(({ type, data }) => `${type} ${data.domain ?? ""}`.trim());

async function failing(status, headers, domain) {
  receiver.answer = (name, { data }) =>
    name === "sessions" && data.domain === domain ? [status, headers] : undefined;
  await block(domain);
  await expect.poll(async () => (await sessions()).failures).toBeGreaterThan(0);
  return sessions();
}

test("an import is one event, with the connectors that it made, and a block behind it is the next", async () => {
  await failing(503, { "retry-after": "600" }, "first.example");
  const many = Array.from({ length: 250 }, (_, n) => ({
    domain: `sso${n}.example`,
    policy: "SSO_ONLY",
    connector: `idp${n}`,
  }));
  const others = [
    { domain: "first.example", policy: "ALLOW_ALL" },
    { domain: "bad.example", policy: "BLOCK_ALL" },
  ];
  await platform.staff.createConnector({
    organization: "default",
    name: "by-hand",
    issuerUrl: "https://idp.example",
  });
  const { rollout } = await platform.apply([...many, ...others]);
  await block("urgent.example");
  expect((await sessions()).backlog).toBe(4);

  receiver.answer = () => undefined;
  platform.clock.advance(600_000);
  await drained();
  expect(typesAt("sessions")).toEqual([
    "policy.import first.example",
    "connector.create",
    "policy.import_summary",
    "policy.import urgent.example",
  ]);
  expect(receiver.taken("sessions")[2].data).toMatchObject({
    revision: String(rollout.revision),
    counts: { domains: 252, blocked: 1, tightened: 251, opened: 1, connectors: 250 },
    blocked: true,
    tightened: true,
    opened: true,
  });
  expect(typesAt("filtered")).toEqual([]);
});

test("a summary says that subdomains left a policy, and a filter passes only what it names", async () => {
  await platform.apply([{ domain: "parent.example", policy: "BLOCK_ALL", includeSubdomains: true }]);
  await platform.apply(["a", "b"].map((name) => ({ domain: `${name}.parent.example`, policy: "ALLOW_ALL" })));
  await platform.staff.unblockDomain({ domain: "parent.example", reason: "ticket" });
  await drained();
  expect(typesAt("sessions")).toEqual([
    "policy.import parent.example",
    "policy.import_summary",
    "policy.unblock parent.example",
  ]);
  expect(receiver.taken("sessions")[1].data).toMatchObject({
    blocked: false,
    tightened: false,
    opened: true,
  });
  expect(typesAt("filtered")).toEqual([
    "domain.subdomain_exempted parent.example",
    "domain.subdomain_exempted parent.example",
    "policy.unblock parent.example",
  ]);
});

test.each([
  ["120", 120],
  [() => new Date(Date.now() + 900_000).toUTCString(), 900],
  ["99999999999999999999999", 3600],
  ["soon", 0],
])("Retry-After %s puts the next attempt off by %i s", async (header, seconds) => {
  const value = typeof header === "function" ? header() : header;
  const { retryTime } = await failing(429, { "retry-after": value }, `wait${seconds}.example`);
  expect((timestampMs(retryTime) - platform.clock.now()) / 1000).toBeCloseTo(seconds, -2);
});

test("a rejected event is listed with its cause, and skipping it is audited and frees the rest", async () => {
  const { nextEvent } = await failing(422, { "retry-after": "600" }, "poison.example");
  await block("behind.example");
  const { stdout } = await platform.cli(["webhook", "list"]);
  expect(stdout).toMatch(/sessions +failing +2 /);
  expect(stdout).toContain("at policy.import of poison.example: the endpoint answered HTTP 422");
  expect(stdout).not.toMatch(/hush|127\.0\.0\.1/);

  const command = /domaingate (webhook skip .*)/.exec(stdout)[1].split(" ");
  const wrong = await platform.cli(command.with(3, "msg_1_1"));
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining(`is ${nextEvent.id}`) });
  await expect(platform.staff.skipWebhookEvent({ name: "sessions", eventId: nextEvent.id })).rejects.toThrow(
    "give a reason",
  );
  expect(await platform.cli(command)).toMatchObject({ code: 0 });
  const [entry] = (await platform.staff.listAuditEntries({ pageSize: 1 })).entries;
  expect(entry).toMatchObject({ action: "webhook.skip", target: "sessions", reason: "TEXT" });
  expect(JSON.parse(entry.before)).toMatchObject({ eventId: nextEvent.id, domain: "poison.example" });
  expect((await platform.cli(command)).stderr).toContain("no event is failing");
  await drained();
  expect(typesAt("sessions")).toEqual(["policy.import behind.example"]);
});

test("a test event is signed, has the endpoint's headers, and its failure holds nothing up", async () => {
  expect(await platform.cli(["webhook", "test", "sessions"])).toMatchObject({ code: 0 });
  expect(receiver.taken("sessions")).toMatchObject([
    { type: "webhook.test", headers: { authorization: "Bearer hush" } },
  ]);
  receiver.answer = () => [401];
  const refused = await platform.cli(["webhook", "test", "sessions"]);
  expect(refused).toMatchObject({ code: 3, stderr: expect.stringContaining("HTTP 401") });
  expect(await sessions()).toMatchObject({ failures: 0, backlog: 0 });
  expect((await platform.cli(["webhook", "test", "nobody"])).stderr).toContain("no such endpoint");
});

test("an endpoint that this control plane's file lacks is listed as that", async () => {
  const removed = endpoints.pop();
  onTestFinished(() => void endpoints.push(removed));
  expect((await platform.cli(["webhook", "list"])).stdout).toMatch(
    /filtered +not in this control plane's file/,
  );
});

test("an event leaves nothing on the signal that stops its sender", async () => {
  const { signal } = new AbortController();
  // What this leaves on its sources cannot be seen from outside.
  const any = vi.spyOn(AbortSignal, "any");
  onTestFinished(() => any.mockRestore());
  await postEvent(endpoints[0], testEvent(0), signal);
  expect(getEventListeners(signal, "abort")).toEqual([]);
  expect(any.mock.calls.flat(2)).not.toContain(signal);
});
