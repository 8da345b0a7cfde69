import { deflateSync, inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { parsePublicKey } from "../../../src/feed/keys.js";
import { openMessage } from "../../../src/feed/messages.js";
import { seal } from "../../../src/feed/sealing.js";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { InsightMode, PersonStatus } from "../../../src/gen/domaingate/v1/management_pb.js";
import { smallFleet } from "../../support/fixtures.js";
import { until } from "../../support/processes.js";
import { BLOCKED, block, KEYS, login } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const STREAM = "domaingate:{insight}:logins";
const world = suiteTenants(["--insight", "people"]);

/** A tenant whose policy the sidecar has. */
async function tenantWith(name, rest = {}) {
  const t = await world.tenant();
  const connector = name === "SSO_ONLY" ? t.connector : "";
  const { rollout } = await t.owner.setPolicy(policy(t.domain, name, { connector, ...rest }));
  await login(world.sidecar, "any.example", rollout.revision);
  return { ...t, revision: Number(rollout.revision) };
}

const attempt = (verifiedEmails, rest = {}) =>
  decisions(world.sidecar).evaluate({ verifiedEmails, method: LoginMethod.PASSWORD, ...rest });
const peopleAt = async ({ owner, domain }) => (await owner.listImpactedPeople({ domain })).people;
const counted = ({ owner, domain }, logins) =>
  until(`${logins} logins to be counted`, async () => {
    const impact = await owner.getImpact({ domain });
    const { allowed, refused, wouldRefuse } = impact.total;
    return allowed + refused + wouldRefuse >= logins && impact;
  });

/** Adds a report to the stream as anyone with write access to Redis could. */
async function forge({ tallies = [], samples }) {
  const head = await world.redis.use((redis) => redis.getBuffer(KEYS.head));
  const { insight } = await openMessage(head, parsePublicKey(world.platform.publicKey));
  const report = {
    instance: crypto.randomUUID(),
    number: 1,
    timeMs: Date.now(),
    tallies,
    sealed: samples && (await seal(samples, insight.key)),
  };
  await world.redis.call("XADD", STREAM, "*", "report", deflateSync(JSON.stringify(report)));
}
const folded = () =>
  until("the stream to be folded", async () => (await world.redis.call("XLEN", STREAM)) === 0);
const sampleAt = ({ domain, revision }, local, rest = {}) => ({
  domain,
  revision,
  address: `${local}@${domain}`,
  accountHash: "",
  timeMs: Date.now(),
  method: 2,
  outcome: "refused",
  connector: "",
  decisionId: "",
  ...rest,
});

test("a trial shows who would be refused, and who has since come through the connector", async () => {
  const t = await tenantWith("SSO_ONLY", { reportOnly: true, includeSubdomains: true });
  const { domain, connector } = t;
  await attempt([`Ann@${domain}`, "private@elsewhere.example", `ann.alias@eu.${domain}`]);
  await attempt([`=bob@${domain}`], { method: LoginMethod.PASSKEY });
  await counted(t, 2);
  await attempt([`ann@${domain}`], { method: LoginMethod.FEDERATION, connector });

  const impact = await counted(t, 3);
  const counts = { allowed: 1n, viaConnector: 1n, refused: 0n, wouldRefuse: 2n };
  expect(impact).toMatchObject({ mode: InsightMode.PEOPLE, total: counts, connectorsUsed: [connector] });
  expect(impact.people).toMatchObject({ affected: 2, recovered: 1, viaConnector: 1, known: 3 });
  expect(impact.coverage).toMatchObject({ complete: true, sidecars: 1, sidecarsCounting: 1 });
  expect(impact.methods.map(({ method }) => LoginMethod[method])).toEqual([
    "FEDERATION",
    "PASSKEY",
    "PASSWORD",
  ]);
  expect(await peopleAt(t)).toMatchObject([
    { email: `=bob@${domain}`, status: PersonStatus.WOULD_REFUSE, attemptMethod: LoginMethod.PASSKEY },
    { email: `ann.alias@eu.${domain}`, status: PersonStatus.WOULD_REFUSE },
    { email: `ann@${domain}`, status: PersonStatus.RECOVERED },
  ]);
  expect((await world.platform.cli(["impact", domain])).stdout).toMatch(
    /In all +1 +1 +0 +2\n.*has since used the connector/s,
  );
  expect((await world.platform.cli(["impact", domain, "--csv"])).stdout).toContain(
    `\n'=bob@${domain},would be refused,`,
  );
  expect(
    JSON.parse((await world.platform.cli(["impact", domain, "--json"])).stdout).impactedPeople,
  ).toHaveLength(3);
});

test("figures from before a change of the rule are marked, and enforcing it is no such change", async () => {
  const t = await tenantWith("SSO_ONLY", { reportOnly: true });
  await attempt([`u@${t.domain}`]);
  await counted(t, 1);
  async function gapsAfter(name, rest) {
    await t.owner.setPolicy(policy(t.domain, name, rest));
    return (await t.owner.getImpact({ domain: t.domain })).coverage.gaps.join();
  }
  expect(await gapsAfter("SSO_ONLY", { connector: t.connector })).not.toContain("The policy changed");
  expect(await gapsAfter("BLOCK_ALL", { reportOnly: true })).toContain("The policy changed");
});

test("a connector login does not clear an access key, and a subdomain's trial is in no conflict with its parent", async () => {
  const t = await tenantWith("SSO_ONLY", { includeSubdomains: true });
  const domain = `guests.${t.domain}`;
  const { organization } = t;
  const trial = policy(domain, "SSO_ONLY", {
    connector: `${t.connector}-2`,
    includeSubdomains: true,
    reportOnly: true,
  });
  const { rollout } = await world.staff.applyPolicies({
    entries: [{ ...trial, organization }],
    assumeVerified: true,
  });
  await attempt([`solo@eu.${domain}`], { minRevision: rollout.revision });
  expect((await counted({ ...t, domain }, 1)).total.conflicts).toBe(0n);
  await attempt([`two@eu.${domain}`, `two@${t.domain}`]);
  expect((await counted({ ...t, domain }, 2)).total.conflicts).toBe(1n);

  const own = await tenantWith("SSO_ONLY");
  await attempt([`ci@${own.domain}`], { method: LoginMethod.NATIVE_KEY });
  await counted(own, 1);
  const through = { method: LoginMethod.FEDERATION, connector: own.connector };
  await attempt([`ci@${own.domain}`], through);
  const { decisionId } = await attempt([`u@${own.domain}`], { ...through, issuer: "https://idp.example/" });
  expect((await counted(own, 3)).people).toMatchObject({ affected: 2, recovered: 0 });
  expect((await own.owner.explainDecision({ decisionId })).causes[0].advice).toContain("letter for letter");
});

test("a trial that lifts an enforced policy says so", async () => {
  const { owner, domain } = await tenantWith("SSO_ONLY");
  const trial = async () =>
    (await owner.setPolicy(policy(domain, "BLOCK_ALL", { reportOnly: true }))).warnings;
  expect([await trial(), await trial()]).toMatchObject([[{ code: "LOOSENS" }], []]);
});

test("each owner sees only their own policy's part in a login, and only they can have it explained", async () => {
  const [sso, blocking, rival] = [
    await tenantWith("SSO_ONLY"),
    await tenantWith("BLOCK_ALL"),
    await tenantWith("SSO_ONLY", { reportOnly: true }),
  ];
  const viaSso = { method: LoginMethod.FEDERATION, connector: sso.connector };
  const blocked = await attempt([`a@${sso.domain}`, `secret@${blocking.domain}`], viaSso);
  const sent = await attempt([`b@${sso.domain}`, `b@${rival.domain}`]);

  expect((await counted(sso, 2)).total).toMatchObject({
    allowed: 1n,
    viaConnector: 0n,
    refused: 1n,
    conflicts: 0n,
  });
  expect((await counted(rival, 1)).people).toMatchObject({ affected: 1, conflicts: 1 });
  expect((await peopleAt(sso)).map(({ email }) => email)).toEqual([`b@${sso.domain}`]);
  expect(await outcomeOf(sso.owner.explainDecision(blocked))).toBe("NOT_FOUND");
  expect((await rival.owner.explainDecision(sent)).causes).toMatchObject([
    { email: `b@${rival.domain}`, reportOnly: true },
  ]);
  expect(await outcomeOf(blocking.owner.explainDecision(sent))).toBe("NOT_FOUND");

  await blocking.owner.setPolicy(policy(blocking.domain, "ALLOW_ALL"));
  expect((await blocking.owner.explainDecision(blocked)).causes).toMatchObject([
    {
      email: `secret@${blocking.domain}`,
      reason: BLOCKED,
      setBy: `account:${blocking.owner.id}`,
      changedSince: true,
    },
  ]);
  const { stdout } = await world.platform.cli(["explain", sent.decisionId]);
  expect(stdout).toMatch(/PASSWORD login.*EmailDomainRequiresSso.*sign in through .*https:\/\/idp.example/s);
});

test("a new holder sees nothing of the old one's, not even what was still on its way", async () => {
  const [old, next] = [await tenantWith("BLOCK_ALL"), await world.tenant()];
  const { domain } = old;
  await attempt([`early@${domain}`]);
  await counted(old, 1);
  const { rollout } = await world.staff.transferDomain({
    domain,
    organization: next.organization,
    reason: "sold",
  });
  await forge({
    tallies: [[domain, old.revision, "", [[2, "refused", 5]]]],
    samples: [sampleAt(old, "late")],
  });
  await attempt([`new@${domain}`], { minRevision: rollout.revision });

  const holder = { owner: next.owner, domain };
  expect((await counted(holder, 1)).total.refused).toBe(1n);
  expect((await peopleAt(holder)).map(({ email }) => email)).toEqual([`new@${domain}`]);
  await world.staff.releaseDomain({ domain, reason: "closed" });
  for (const table of ["insight_days", "insight_people", "insight_refusals"])
    expect(await world.platform.sql(`SELECT 1 FROM ${table} WHERE domain = '${domain}'`)).toEqual([]);
});

test("deleting an account erases it by address and by id, and a late sample does not bring it back", async () => {
  const t = await tenantWith("BLOCK_ALL");
  const { id } = await world.person(`Gone@${t.domain}`);
  const refused = await attempt([`gone@${t.domain}`]);
  await attempt([`alias@${t.domain}`], { accountId: id });
  await attempt([`stays@${t.domain}`]);
  await counted(t, 3);
  const late = sampleAt(t, "gone");
  await world.staff.deleteAccount({ id });
  await forge({ samples: [late] });
  await folded();
  expect((await peopleAt(t)).map(({ email }) => email)).toEqual([`stays@${t.domain}`]);
  expect(await outcomeOf(t.owner.explainDecision(refused))).toBe("NOT_FOUND");
});

test("malformed and flooding reports harm nothing, and a domain keeps its newest thousand refusals", async () => {
  const t = await tenantWith("BLOCK_ALL");
  const { redis } = world;
  await redis.call("SET", STREAM, "not a stream");
  await until("the key to be mended", async () => (await redis.call("TYPE", STREAM)) !== "string");
  const junk = [
    "",
    "junk",
    deflateSync("null"),
    deflateSync(Buffer.alloc(64 << 20)),
    deflateSync(
      JSON.stringify({
        instance: "i",
        number: 1,
        timeMs: 1,
        tallies: [[t.domain, t.revision, "", [[2, "refused", -1]]]],
      }),
    ),
  ];
  for (const bytes of junk) await redis.call("XADD", STREAM, "*", "report", bytes);
  await forge({
    samples: [
      null,
      sampleAt(t, "a\0b"),
      sampleAt(t, "u", { address: "u@other.example" }),
      sampleAt(t, "u", { outcome: "connector", connector: "foreign" }),
    ],
  });
  await folded();
  expect(await world.server.metric("domaingate_insight_malformed_total")).toBe(junk.length);
  expect(await peopleAt(t)).toEqual([]);

  const ids = Array.from({ length: 1100 }, () => crypto.randomUUID());
  const flood = ids.map((decisionId, i) => sampleAt(t, "u", { decisionId, timeMs: Date.now() - 60_000 + i }));
  while (flood.length > 0) await forge({ samples: flood.splice(0, 100) });
  await folded();
  const outcomes = await Promise.all(
    [ids[99], ids[100]].map((decisionId) => outcomeOf(t.owner.explainDecision({ decisionId }))),
  );
  expect(outcomes).toEqual(["NOT_FOUND", "OK"]);

  await redis.call("XADD", STREAM, "18446744073709551615-18446744073709551615", "report", "the last id");
  await folded();
  await attempt([`real@${t.domain}`]);
  expect((await counted(t, 1)).total.refused).toBe(1n);
});

test("Redis learns no address, counts name nobody, and lowering the mode erases", async () => {
  const { redis, platform, sidecar } = await smallFleet([], ["--insight", "people"]);
  const { control } = platform;
  const domain = "blocked.example";
  const impact = () => platform.staff.getImpact({ domain });
  const restartWith = (mode) =>
    Object.assign(control, { args: [...control.args.slice(0, -1), mode] }).restart("SIGTERM");

  await control.process.stop("SIGTERM");
  await decisions(sidecar).evaluate({
    verifiedEmails: [`very.private@${domain}`],
    method: LoginMethod.PASSKEY,
    accountId: "acct-77",
  });
  const [[, [, bytes]]] = await until("a report", () => redis.call("XLEN", STREAM)).then(() =>
    redis.use((client) => client.xrangeBuffer(STREAM, "-", "+")),
  );
  expect(inflateSync(bytes).toString()).toContain(domain);
  expect(inflateSync(bytes).toString()).not.toMatch(/very.private|acct-77/);
  await control.start();
  await expect.poll(async () => (await impact()).people.known).toBe(1);

  await restartWith("counts");
  expect(await impact()).toMatchObject({ mode: InsightMode.COUNTS, total: { refused: 1n } });
  await expect(platform.staff.listImpactedPeople({ domain })).rejects.toThrow("does not record who signs in");
  for (const table of ["insight_people", "insight_refusals"])
    expect(await platform.sql(`SELECT 1 FROM ${table}`)).toEqual([]);

  await restartWith("people");
  expect((await impact()).coverage.gaps).toContainEqual(expect.stringContaining("recorded only since"));

  await restartWith("off");
  expect((await impact()).coverage).toMatchObject({
    complete: false,
    gaps: [expect.stringContaining("off")],
  });
  expect(await platform.sql("SELECT 1 FROM insight_days")).toEqual([]);
});

test("with an ACL that lacks the stream, logins and changes work, and the figures say that they are incomplete", async () => {
  const { redis, platform } = await smallFleet();
  await redis.call(
    "ACL",
    "SETUSER",
    "old",
    "on",
    ">secret",
    "~domaingate:{feed}:*",
    "~domaingate:{status}:*",
    "&*",
    "+@all",
  );
  const sidecar = await (
    await platform.sidecar([
      "--redis-username",
      "old",
      "--redis-password",
      "secret",
      "--sidecar-id",
      "old-acl",
    ])
  ).ready();
  expect((await login(sidecar)).reason).toBe(BLOCKED);
  await expect
    .poll(async () => (await platform.cli(["status"])).stdout)
    .toContain("On old-acl, logins are not counted");
  const impact = () => platform.staff.getImpact({ domain: "blocked.example" });
  await expect.poll(async () => (await impact()).days.at(-1).incomplete).toBe(true);
  expect((await impact()).coverage).toMatchObject({ complete: false, sidecars: 2, sidecarsCounting: 1 });
  expect(await block(platform, "later.example", 60)).toMatchObject({ complete: true, enforcing: 2 });
});
