import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { eventsAfter } from "../../../src/control/rules/webhooks/events.js";
import { LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--audit-keep", "0s", "--insight", "people"], { inProcess: true });
const store = () => world.server.parts.authority.store;
const lastAuditId = () => store().read(({ audit }) => audit.lastId());
const pruneAll = async () =>
  world.staff.pruneAuditEntries({ throughId: BigInt(await lastAuditId()), reason: "retention" });
const WIDE = { includeSubdomains: true };

/** The response of a call, and its webhook events with the flags that are true. */
async function observe(call) {
  const after = await lastAuditId();
  const response = await call();
  const { events } = await store().read((records) =>
    eventsAfter(records, { name: "all", imports: "each" }, after),
  );
  const told = events.map(({ type, data }) => {
    return [type, data.organization, ...["blocked", "tightened", "opened"].filter((flag) => data[flag])].join(
      " ",
    );
  });
  return { told, codes: response.warnings?.map(({ code }) => code) };
}

async function parentAndChild() {
  const [a, b] = [await world.tenant(), await world.tenant()];
  await a.owner.setPolicy(policy(a.domain, "BLOCK_ALL", WIDE));
  const guests = `guests.${a.domain}`;
  await world.claim(b.owner, b.organization, guests);
  return { a, b, guests, verified: await observe(() => b.owner.verifyDomain({ domain: guests })) };
}

/** Stores a refusal as the collector would, and returns a way to explain it. */
async function refusedAt({ owner, domain, organization }, revision) {
  const decisionId = randomUUID();
  const person = {
    domain,
    organization,
    address: `u@${domain}`,
    account_hash: "",
    seen_at: world.clock.now(),
  };
  const row = {
    ...person,
    decision_id: decisionId,
    method: LoginMethod.PASSKEY,
    outcome: "refused",
    revision: Number(revision),
  };
  await store().write(({ people }) => people.addRefusals([row]));
  return async () => (await owner.explainDecision({ decisionId })).causes[0];
}

test("names that leave another organization's block, or come back under it, are told to both", async () => {
  const { a, b, guests, verified } = await parentAndChild();
  const [A, B] = [a.organization, b.organization];
  expect(verified).toEqual({
    told: [`domain.verify ${B} opened`, `domain.subdomain_exempted ${A} opened`],
    codes: ["ESCAPES_PARENT"],
  });

  const open = { ...policy(guests, "ALLOW_ALL", WIDE), reason: "our own affair" };
  expect(await observe(() => b.owner.setPolicy({ ...open, dryRun: true }))).toEqual({
    told: [],
    codes: ["ESCAPES_PARENT"],
  });
  expect(await observe(() => b.owner.setPolicy(open))).toEqual({
    told: [`policy.set ${B} opened`, `domain.subdomain_exempted ${A} opened`],
    codes: ["ESCAPES_PARENT"],
  });
  expect((await a.owner.listAuditEntries({})).entries[0]).toMatchObject({
    action: "domain.subdomain_exempted",
    target: guests,
    reason: "",
  });
  expect((await b.owner.listDomainHistory({ domain: guests })).entries[0].effect).toMatchObject({
    opened: true,
    parent: a.domain,
    leftParent: true,
  });

  const closed = [`${B} blocked tightened`, `domain.subdomain_covered ${A} blocked tightened`];
  expect((await observe(() => b.owner.setPolicy(policy(guests, "ALLOW_ALL")))).told).toEqual([
    `policy.set ${closed[0]}`,
    closed[1],
  ]);
  expect((await observe(() => b.owner.releaseDomain({ domain: guests }))).told).toEqual([
    `domain.release ${closed[0]}`,
    closed[1],
  ]);
});

test("a file and a transfer warn of the same, and a block under a block opens and blocks nothing", async () => {
  const { a, b, guests } = await parentAndChild();
  const open = policy(guests, "ALLOW_ALL", WIDE);
  expect(await b.owner.applyPolicies({ entries: [open], dryRun: true })).toMatchObject({
    loosened: 1,
    warnings: [{ code: "ESCAPES_PARENT" }],
  });
  const transfer = { ...open, domain: guests, organization: a.organization, reason: "sold", dryRun: true };
  expect((await observe(() => world.staff.transferDomain(transfer))).codes).toEqual([
    "LOOSENS",
    "ESCAPES_PARENT",
  ]);
  expect(
    (await observe(() => world.platform.apply([{ domain: `mail.${a.domain}`, policy: "BLOCK_ALL" }]))).told,
  ).toContain("policy.import default");
});

test("a refusal is explained with the policy and the issuer of its time, whatever was pruned or changed since", async () => {
  const tenant = await world.tenant();
  const { owner, domain, connector } = tenant;
  const { rollout } = await owner.setPolicy(policy(domain, "SSO_ONLY", { connector }));
  const explain = await refusedAt(tenant, rollout.revision);
  const then = {
    reason: "EmailDomainRequiresSso",
    policy: { policy: LoginPolicy.SSO_ONLY, issuer: "https://idp.example" },
    advice: expect.stringContaining("https://idp.example"),
    setBy: `account:${owner.id}`,
  };
  expect(await explain()).toMatchObject({ ...then, changedSince: false });
  await owner.updateConnector({ name: connector, issuerUrl: "https://new.example" });
  expect(await explain()).toMatchObject({ ...then, changedSince: true });
  await owner.setPolicy(policy(domain, "ALLOW_ALL"));
  await pruneAll();
  expect(await explain()).toMatchObject({ ...then, changedSince: true });

  const { entries } = await owner.listDomainHistory({ domain });
  expect(entries.map(({ event }) => event.action)).toEqual([
    "policy.set",
    "connector.update",
    "policy.set",
    "domain.verify",
  ]);
  expect(entries[1].change).toMatchObject({
    before: { issuer: "https://idp.example" },
    after: { issuer: "https://new.example" },
  });
  expect((await owner.listDomainChanges({ afterRevision: rollout.revision })).domains).toMatchObject([
    { domain },
  ]);
});

test("a refusal at a revision that the record never had is not guessed at", async () => {
  const tenant = await world.tenant();
  const { rollout } = await tenant.owner.setPolicy(policy(tenant.domain, "BLOCK_ALL"));
  const cause = await (await refusedAt(tenant, rollout.revision + 1n))();
  expect(cause).toMatchObject({ reason: "", advice: expect.stringContaining("does not know") });
  expect(cause.policy).toBeUndefined();
});

test("a history pages through changes and other events in order, and hides the other holder's policy", async () => {
  const [seller, buyer] = [await world.tenant(), await world.tenant()];
  const { domain } = seller;
  await seller.owner.setPolicy(policy(domain, "SSO_ONLY", { connector: seller.connector }));
  await world.claim(buyer.owner, buyer.organization, domain);
  await world.staff.transferDomain({
    ...policy(domain, "BLOCK_ALL"),
    domain,
    organization: buyer.organization,
    reason: "sold",
  });
  await outcomeOf(buyer.owner.setPolicy(policy(domain, "SSO_ONLY", { connector: "nobody's" })));
  await buyer.owner.setPolicy(policy(domain, "ALLOW_ALL"));

  const entries = [];
  for (let pageToken = ""; entries.length === 0 || pageToken; ) {
    const page = await buyer.owner.listDomainHistory({ domain, pageSize: 1, pageToken });
    entries.push(...page.entries);
    pageToken = page.nextPageToken;
  }
  expect(entries.map(({ event }) => `${event.action} ${event.refusal}`.trim())).toEqual([
    "policy.set",
    "policy.set NOT_FOUND",
    "domain.transfer",
    "domain.claim",
  ]);
  expect(entries[2].change.before).toBeUndefined();
  expect(await outcomeOf(seller.owner.listDomainHistory({ domain }))).toBe("NOT_FOUND");
});

test("changes cannot be listed across a restore, and the history shows it", async () => {
  const { owner, domain } = await world.tenant();
  const backup = `${world.sandbox.root}/backup.db`;
  expect((await world.platform.onRecord("backup", backup)).code).toBe(0);
  const { rollout } = await owner.setPolicy(policy(domain, "BLOCK_ALL"));
  await world.server.process.stop();
  await expect.poll(async () => (await world.platform.onRecord("restore", backup)).code).toBe(0);
  await world.server.start();

  expect(await outcomeOf(owner.listDomainChanges({ afterRevision: rollout.revision }))).toBe(
    "REVISION_CONFLICT",
  );
  const { revision } = await owner.listDomains({});
  expect((await owner.listDomainChanges({ afterRevision: revision })).domains).toEqual([]);
  expect((await owner.listDomainHistory({ domain })).entries[0].event.action).toBe("record.restore");
});
