import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { BLOCKED, login } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const { privateKey, publicKey } = await generateKeyPair("ES256");
const jwks = suiteSandbox().file("jwks.json", JSON.stringify({ keys: [await exportJWK(publicKey)] }));
const world = suiteTenants(["--jwt-issuer", "issuer", "--jwt-audience", "api", "--jwks-file", jwks], {
  inProcess: true,
});
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const logOf = async (client, organization) => (await client.listAuditEntries({ organization })).entries;

/** A tenant whose owner has made a stranger an owner too. */
async function withStranger() {
  const t = await world.tenant();
  const stranger = await world.person();
  await world.staff.updateAccount({ id: stranger.id, displayName: "Private name" });
  const added = await t.owner.setMember({
    organization: t.organization,
    accountId: stranger.id,
    role: Role.OWNER,
  });
  const nameSeenBy = async (client) =>
    (await client.listMembers(t)).members.find(({ accountId }) => accountId === stranger.id).displayName;
  return { ...t, stranger, added, nameSeenBy };
}

test("a stranger who was made the last owner can leave, and the policies stay", async () => {
  const { organization, domain, owner, stranger } = await withStranger();
  await world.platform.apply([{ domain, policy: "BLOCK_ALL" }]);
  await owner.removeMember({ organization, accountId: owner.id });
  expect(codesOf(await stranger.removeMember({ organization, accountId: stranger.id }))).toEqual([
    "NO_OWNER",
  ]);
  expect((await world.staff.getDomain({ domain })).domain.policy.policy).toBe(LoginPolicy.BLOCK_ALL);
});

test("an added account shows nothing of itself until it has acted there", async () => {
  const { organization, domain, connector, owner, stranger, added, nameSeenBy } = await withStranger();
  const before = await logOf(owner, organization);
  expect(added.member).toMatchObject({ displayName: "", unconfirmed: true });
  await stranger.listDomains({ organization });
  await world.staff.createAccessKey({ accountId: stranger.id });
  expect(await outcomeOf(stranger.setPolicy(policy(domain, "BLOCK_ALL")))).toBe("NOT_SOLE_OWNER");
  expect(await logOf(owner, organization)).toEqual(before);
  expect([await nameSeenBy(owner), await nameSeenBy(world.staff)]).toEqual(["", "Private name"]);

  await stranger.updateConnector({ name: connector, displayName: "Renamed" });
  await world.staff.createAccessKey({ accountId: stranger.id });
  expect(await nameSeenBy(owner)).toBe("Private name");
  expect((await logOf(owner, organization))[0].action).toBe("key.create");
  await owner.removeMember({ organization, accountId: owner.id });
  expect(await outcomeOf(stranger.removeMember({ organization, accountId: stranger.id }))).toBe("IN_USE");
});

test("whatever takes an organization's last owner warns, and staff can list such organizations", async () => {
  const [deleted, demoted, kept] = [await world.tenant(), await world.tenant(), await world.tenant()];
  const { code, stderr } = await world.platform.cli(["account", "delete", deleted.owner.id]);
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining(`warning: ${deleted.organization} has no owner`),
  ]);
  const demotion = { organization: demoted.organization, accountId: demoted.owner.id, role: Role.ADMIN };
  expect(codesOf(await world.staff.setMember(demotion))).toEqual(["NO_OWNER"]);

  const { stdout } = await world.platform.cli(["org", "list", "--without-owner", "--json"]);
  const names = JSON.parse(stdout).organizations.map(({ name }) => name);
  expect(names).toEqual(expect.arrayContaining([deleted.organization, demoted.organization]));
  expect(names).not.toContain(kept.organization);
});

test("a transfer is one revision, with the policy kept, and each side sees only its own half", async () => {
  const [from, to] = [await world.tenant(), await world.tenant()];
  const { domain } = from;
  const set = await from.owner.setPolicy(policy(domain, "BLOCK_ALL", { includeSubdomains: true }));
  const challenge = await world.claim(to.owner, to.organization, domain);
  const args = ["domain", "transfer", domain, "--to", to.organization, "--reason", "acquired", "--json"];
  expect(JSON.parse((await world.platform.cli([...args, "--dry-run"])).stdout).rollout).toBeUndefined();
  const { revision } = JSON.parse((await world.platform.cli(args)).stdout).rollout;

  const later = await world.platform.sql(
    `SELECT revision FROM revisions WHERE revision > ${set.rollout.revision}`,
  );
  expect(later.map((row) => String(row.revision))).toEqual([revision]);
  expect((await login(world.sidecar, `eu.${domain}`, BigInt(revision))).reason).toBe(BLOCKED);
  expect((await to.owner.getDomain({ domain })).domain).toMatchObject({
    organization: to.organization,
    challenge,
  });
  expect(await outcomeOf(from.owner.getDomain({ domain }))).toBe("NOT_FOUND");
  expect((await logOf(from.owner, from.organization))[0]).toMatchObject({
    action: "domain.transfer",
    after: "",
  });
  expect((await logOf(to.owner, to.organization))[0]).toMatchObject({
    action: "domain.transfer",
    before: "",
  });
});

test("a transfer warns when its policy lets someone in", async () => {
  const [{ owner, domain }, { organization }] = [await world.tenant(), await world.tenant()];
  await owner.setPolicy(policy(domain, "BLOCK_ALL", { includeSubdomains: true }));
  const plan = (rest) =>
    world.staff.transferDomain({ domain, organization, reason: "sold", dryRun: true, ...rest });
  expect(codesOf(await plan({}))).toEqual([]);
  expect(codesOf(await plan(policy("", "BLOCK_ALL")))).toEqual(["LOOSENS"]);
});

test("a transfer never leaves a domain on its old holder's connector", async () => {
  const [from, to] = [await world.tenant(), await world.tenant()];
  const { domain } = from;
  await from.owner.setPolicy(policy(domain, "SSO_ONLY", { connector: from.connector }));
  const transfer = (rest) =>
    world.staff.transferDomain({ domain, organization: to.organization, reason: "sold", ...rest });
  expect(await outcomeOf(transfer({}))).toBe("INVALID_ARGUMENT");
  expect(await outcomeOf(transfer(policy("", "SSO_ONLY", { connector: from.connector })))).toBe("NOT_FOUND");
  expect(await outcomeOf(transfer({ reason: "" }))).toBe("INVALID_ARGUMENT");
  const { rollout } = await transfer(policy("", "SSO_ONLY", { connector: to.connector }));
  expect((await login(world.sidecar, domain, rollout.revision)).requiredConnector).toBe(to.connector);
});

test("a connector's issuer reaches sidecars, and a change of it refuses logins from the old one", async () => {
  const { owner, domain, connector } = await world.tenant();
  const set = await owner.setPolicy(policy(domain, "SSO_ONLY", { connector }));
  const via = (issuer, { rollout }) =>
    decisions(world.sidecar).evaluate({
      verifiedEmails: [`u@${domain}`],
      method: LoginMethod.FEDERATION,
      connector,
      issuer,
      minRevision: rollout.revision,
    });
  expect((await via("https://idp.example", set)).reason).toBe("");

  const issuer = "https://new.example";
  const updated = await owner.updateConnector({ name: connector, issuerUrl: issuer });
  expect(codesOf(updated)).toEqual(["ISSUER_CHANGED"]);
  const refusal = { reason: "EmailDomainRequiresSso", requiredConnector: connector, requiredIssuer: issuer };
  expect(await via("https://idp.example", updated)).toMatchObject(refusal);
  expect([(await via(issuer, updated)).reason, (await via("", updated)).reason]).toEqual(["", ""]);
  expect((await decisions(world.sidecar).discover({ email: `u@${domain}` })).policy.issuer).toBe(issuer);
  expect((await owner.getConnector({ name: connector })).connector.issuerUrl).toBe(issuer);
  const tried = {
    verifiedEmails: [`u@${domain}`],
    method: LoginMethod.FEDERATION,
    connector,
    issuer: "https://x.example",
  };
  expect((await owner.testLogin({ login: tried })).result).toMatchObject(refusal);
});

test("an owner whose own address requires a connector must acknowledge a change of its issuer", async () => {
  const { owner, domain, connector } = await world.tenant();
  // A portal sign-in or a token outlasts the policy that ends the owner's keys.
  const token = await new SignJWT({ iss: "issuer", aud: "api", sub: owner.id })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);
  await world.staff.updateAccount({ id: owner.id, addEmails: [`me@${domain}`] });
  await owner.setPolicy({ ...policy(domain, "SSO_ONLY", { connector }), acknowledgeLockout: true });
  const update = (rest) =>
    world.client(token).updateConnector({ name: connector, issuerUrl: "https://new.example", ...rest });
  expect(codesOf(await update({ dryRun: true }))).toEqual(["LOCKOUT", "ISSUER_CHANGED"]);
  expect(await outcomeOf(update({}))).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
  expect((await world.staff.getConnector({ name: connector })).connector.issuerUrl).toBe(
    "https://idp.example",
  );
  expect(await outcomeOf(update({ acknowledgeLockout: true }))).toBe("OK");
});

test("verifying a verified domain asks DNS again, and flags or clears a lost proof", async () => {
  const { owner, domain } = await world.tenant();
  const { challenge } = (await owner.getDomain({ domain })).domain;
  const isLost = async () => (await owner.getDomain({ domain })).domain.proofLostTime !== undefined;
  world.dns.fail(challenge.name);
  expect([await outcomeOf(owner.verifyDomain({ domain })), await isLost()]).toEqual([
    "DNS_RESOLVER_FAILED",
    false,
  ]);
  world.dns.remove(challenge.name);
  await expect(owner.verifyDomain({ domain })).rejects.toThrow(/no TXT record.*stays verified/);
  expect(await isLost()).toBe(true);
  world.dns.publish(challenge.name, challenge.value);
  expect([await outcomeOf(owner.verifyDomain({ domain })), await isLost()]).toEqual(["OK", false]);
});

test("a public suffix can be claimed and blocked, but never with subdomains", async () => {
  const { owner, organization } = await world.tenant();
  await world.adopt(owner, organization, "gov.scot");
  expect(await outcomeOf(owner.setPolicy(policy("gov.scot", "BLOCK_ALL", { includeSubdomains: true })))).toBe(
    "INVALID_ARGUMENT",
  );
  expect(await outcomeOf(owner.setPolicy(policy("gov.scot", "BLOCK_ALL")))).toBe("OK");
});
