import { expect, test } from "vitest";
import { foldReports } from "../../../src/control/jobs/counts/fold-reports.js";
import { readReport } from "../../../src/control/jobs/counts/read-report.js";
import { SYSTEM } from "../../../src/control/rules/access/caller.js";
import { getImpact } from "../../../src/control/rules/insight/get-impact.js";
import { setInsightMode } from "../../../src/control/rules/insight/retention.js";
import { encodeReport, MAX_SIGHTINGS } from "../../../src/feed/insight-report.js";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { PersonStatus } from "../../../src/gen/domaingate/v1/management_pb.js";
import { MAX_BUFFERED_SIGHTINGS, Sightings, spliceForReport } from "../../../src/sidecar/report/sightings.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const { FEDERATION, NATIVE_KEY, PASSWORD } = LoginMethod;
const [ISSUER, NEW_ISSUER] = ["https://idp.example", "https://new.idp.example"];
const DAY_MS = 86_400_000;
const world = suiteTenants(["--insight", "people"], { inProcess: true });

async function onTrial() {
  const t = await world.tenant();
  const { rollout } = await t.owner.setPolicy(
    policy(t.domain, "SSO_ONLY", { connector: t.connector, reportOnly: true }),
  );
  return { ...t, revision: Number(rollout.revision) };
}
const write = (work) => world.server.parts.authority.store.write(work);
const loginsOf = async ({ owner, connector }) =>
  (await owner.getConnector({ name: connector })).connector.logins;
const statusesAt = async ({ owner, domain }) =>
  (await owner.listImpactedPeople({ domain })).people.map(({ status }) => PersonStatus[status]);

/** Folds a report as the collector would, a second after the last one. */
function fold(report) {
  world.clock.advance(1000);
  const whole = { timeMs: world.clock.now(), tallies: [], sightings: [], samples: [], ...report };
  return write((records) => foldReports(records, [whole], records.now));
}

/** One login of one person, as a sidecar that sends no sightings reports it. */
function report({ domain, connector, revision }, local, method) {
  const outcome = method === FEDERATION ? "connector" : "would_refuse";
  const sample = { domain, revision, connector, method, outcome, accountHash: "", decisionId: "" };
  return fold({
    tallies: [[domain, revision, connector, [[method, outcome, 1]]]],
    samples: [{ ...sample, address: `${local}@${domain}`, timeMs: world.clock.now() }],
  });
}

test("a trial's login is explained by its id or its address, to the domain's own organization only", async () => {
  const [t, rival] = [await onTrial(), await world.tenant()];
  const email = `Ann@${t.domain}`;
  const login = { verifiedEmails: [email], minRevision: BigInt(t.revision) };
  const { decisionId } = await decisions(world.sidecar).evaluate({ ...login, method: NATIVE_KEY });
  await decisions(world.sidecar).evaluate({ ...login, method: PASSWORD });
  await decisions(world.sidecar).evaluate({ ...login, method: FEDERATION, connector: t.connector });
  await expect.poll(async () => (await t.owner.getImpact(t)).total.viaConnector).toBe(1n);

  const cause = {
    reportOnly: true,
    reason: "EmailDomainRequiresSso",
    method: NATIVE_KEY,
    setBy: `account:${t.owner.id}`,
  };
  for (const request of [{ decisionId }, { email }]) {
    expect((await t.owner.explainDecision(request)).causes).toMatchObject([cause]);
    expect(await outcomeOf(rival.owner.explainDecision(request))).toBe("NOT_FOUND");
  }
  expect((await world.platform.cli(["explain", email])).stdout).toMatch(
    /NATIVE_KEY login would have been refused.*Since then.*access key/s,
  );
  expect(await outcomeOf(t.owner.explainDecision({ email: `nobody@${t.domain}` }))).toBe("NOT_FOUND");
  for (const request of [{ email: "a@b@c" }, { email, decisionId }])
    expect(await outcomeOf(t.owner.explainDecision(request))).toBe("INVALID_ARGUMENT");
});

test("under counts, a login at a domain without a policy shows on its connector, and with insight off nothing is claimed", async () => {
  await write((records) => setInsightMode(records, "counts"));
  const t = await world.tenant();
  expect((await loginsOf(t)).lastTime).toBeUndefined();
  const login = {
    verifiedEmails: ["u@elsewhere.example"],
    method: FEDERATION,
    connector: t.connector,
    issuer: ISSUER,
  };
  await decisions(world.sidecar).evaluate(login);
  await expect.poll(async () => (await loginsOf(t)).lastTime).toBeDefined();
  await write((records) => setInsightMode(records, "off"));
  expect(await loginsOf(t)).toBeUndefined();
  await write((records) => setInsightMode(records, "people"));
});

test("a refused login is no login through its connector, but still shows another issuer", async () => {
  const [t, rival] = [await world.tenant(), await world.tenant()];
  const { rollout } = await t.owner.setPolicy(policy(t.domain, "SSO_ONLY", { connector: t.connector }));
  for (const [connector, issuer] of [
    [rival.connector, ISSUER],
    [t.connector, NEW_ISSUER],
  ]) {
    const login = { verifiedEmails: [`u@${t.domain}`], method: FEDERATION, minRevision: rollout.revision };
    const { reason } = await decisions(world.sidecar).evaluate({ ...login, connector, issuer });
    expect(reason).toBe("EmailDomainRequiresSso");
  }
  await expect.poll(async () => (await loginsOf(t)).otherIssuer).toBe(NEW_ISSUER);
  expect([(await loginsOf(t)).lastTime, (await loginsOf(rival)).lastTime]).toEqual([undefined, undefined]);
});

test("logins through a connector's earlier issuer clear nobody, even those that are reported late", async () => {
  const t = await onTrial();
  await report(t, "ann", PASSWORD);
  await report(t, "ann", FEDERATION);
  await report(t, "bob", FEDERATION);
  expect(await statusesAt(t)).toEqual(["RECOVERED", "VIA_CONNECTOR"]);
  await t.owner.updateConnector({ name: t.connector, displayName: "Only a new name" });
  expect((await loginsOf(t)).lastTime).toBeDefined();

  const { rollout } = await t.owner.updateConnector({ name: t.connector, issuerUrl: NEW_ISSUER });
  for (const late of [false, true]) {
    if (late) await report(t, "ann", FEDERATION);
    expect(await statusesAt(t)).toEqual(["WOULD_REFUSE", "UNTRIED"]);
    expect(await t.owner.getImpact(t)).toMatchObject({
      connectorsUsed: [],
      people: { affected: 1, recovered: 0, untried: 1, viaConnector: 0 },
    });
    expect((await loginsOf(t)).lastTime).toBeUndefined();
  }
  await report({ ...t, revision: Number(rollout.revision) }, "ann", FEDERATION);
  expect(await statusesAt(t)).toEqual(["RECOVERED", "UNTRIED"]);
  expect((await t.owner.getImpact(t)).connectorsUsed).toEqual([t.connector]);
});

test("a login with a key keeps its person affected for 30 days, whatever follows it", async () => {
  const t = await onTrial();
  for (const method of [NATIVE_KEY, PASSWORD, FEDERATION]) await report(t, "ann", method);
  expect((await t.owner.listImpactedPeople(t)).people).toMatchObject([
    { status: PersonStatus.WOULD_REFUSE, attemptMethod: NATIVE_KEY },
  ]);
  await report(t, "ann", PASSWORD);
  expect((await t.owner.listImpactedPeople(t)).people).toMatchObject([{ attemptMethod: NATIVE_KEY }]);
  const { causes } = await t.owner.explainDecision({ email: `ann@${t.domain}` });
  expect(causes.map(({ method }) => method)).toEqual([PASSWORD, NATIVE_KEY]);
  world.clock.advance(30 * DAY_MS);
  await report(t, "ann", FEDERATION);
  expect(await statusesAt(t)).toEqual(["RECOVERED"]);
});

test("a sidecar of a release that can drop a key's login is named as a gap", async () => {
  const t = await onTrial();
  const gapsWith = async (version) => {
    const collection = { sidecars: [{ version, silent: false, lacks: [] }], failing: false };
    const impact = await world.server.parts.authority.read(SYSTEM, (tx) =>
      getImpact(tx, t.domain, collection),
    );
    return impact.coverage.gaps;
  };
  expect([await gapsWith("0.3.0"), await gapsWith("")]).toEqual([
    [],
    [expect.stringContaining("an older release")],
  ]);
});

test("another issuer is shown and warned of, and changes nothing until an owner types it", async () => {
  const t = await onTrial();
  const seen = (issuer) =>
    fold({
      sightings: [
        [t.connector, issuer, world.clock.now()],
        ["unknown", issuer, 1],
      ],
    });
  const warnings = async () =>
    (await t.owner.setPolicy({ ...policy(t.domain, "SSO_ONLY", { connector: t.connector }), dryRun: true }))
      .warnings;
  await seen(NEW_ISSUER);
  expect((await t.owner.getConnector({ name: t.connector })).connector).toMatchObject({
    issuerUrl: ISSUER,
    logins: { otherIssuer: NEW_ISSUER },
  });
  expect((await loginsOf(t)).lastTime).toBeUndefined();
  expect(await warnings()).toMatchObject([
    { code: "OTHER_ISSUER", message: expect.stringContaining(NEW_ISSUER) },
  ]);
  expect((await world.platform.cli(["connector", "show", t.connector])).stderr).toContain(NEW_ISSUER);

  await t.owner.updateConnector({ name: t.connector, issuerUrl: NEW_ISSUER });
  const { otherIssuer, lastTime } = await loginsOf(t);
  expect([otherIssuer, lastTime]).toEqual(["", undefined]);
  await seen(ISSUER);
  await seen(NEW_ISSUER);
  expect([(await loginsOf(t)).otherIssuer, await warnings()]).toEqual([ISSUER, []]);
  world.clock.advance(7 * DAY_MS);
  expect((await loginsOf(t)).otherIssuer).toBe("");
});

test("two sightings stay apart wherever their connector ends and their issuer begins", () => {
  const sightings = new Sightings();
  const pairs = ["", " ", "\n"].flatMap((joint) => [
    [`a${joint}b`, "c"],
    ["a", `b${joint}c`],
  ]);
  for (const [connector, issuer] of pairs) sightings.note(connector, issuer, false);
  expect(sightings.take().map((sighting) => sighting.slice(0, 2))).toEqual(pairs);
});

test("sightings are bounded, fit their reports, and a bad one costs a report nothing else", async () => {
  const sightings = new Sightings();
  for (let i = 0; i <= MAX_BUFFERED_SIGHTINGS; i++)
    sightings.note(`c${i}`, i % 500 < 50 ? "x".repeat(2000) : "");
  const all = sightings.take();
  expect(all).toHaveLength(MAX_BUFFERED_SIGHTINGS);
  while (all.length > 0) {
    const part = spliceForReport(all);
    expect(part.length > 0 && part.length <= MAX_SIGHTINGS && JSON.stringify(part).length < 30_000).toBe(
      true,
    );
  }
  const good = ["c", ISSUER, 1];
  const sent = {
    instance: "a",
    number: 1,
    timeMs: 1,
    tallies: [],
    sightings: [["c", "a\u001b[2J", 1], ["c", ["x"], 1], null, good],
  };
  expect((await readReport(encodeReport(sent), "")).sightings).toEqual([good]);
});
