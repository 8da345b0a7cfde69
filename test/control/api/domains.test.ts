import { expect, test } from "vitest";
import { LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { DomainStatus, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--recheck-interval", "200ms"], { inProcess: true });
const waitSeconds = 60;

test("asking again returns the same record, and another organization gets its own", async () => {
  const [a, b] = [await world.tenant(), await world.tenant()];
  const first = await world.claim(a.owner, a.organization, "Bücher.Example.");
  expect(first.name).toBe("_domaingate-challenge.xn--bcher-kva.example");
  expect(await world.claim(a.owner, a.organization, "xn--bcher-kva.example")).toEqual(first);
  expect((await world.claim(b.owner, b.organization, "bücher.example")).value).not.toBe(first.value);
});

test.each(["com", "localhost", "192.0.2.1", "a..example", `${"a.".repeat(115)}example`])(
  "%s cannot be claimed",
  async (domain) => {
    const { owner, organization } = await world.tenant();
    expect(await outcomeOf(owner.claimDomain({ organization, domain }))).toBe("INVALID_ARGUMENT");
  },
);

test("no record, a different value and a failed resolver are told apart, and only an exact match verifies", async () => {
  const { owner, organization } = await world.tenant();
  const domain = "proof.example";
  const { name, value } = await world.claim(owner, organization, domain);
  const [head, tail] = [value.slice(0, 30), value.slice(30)];
  const verify = () => outcomeOf(owner.verifyDomain({ domain }));

  world.dns.remove(name);
  expect(await verify()).toBe("DNS_RECORD_MISSING");
  world.dns.publish(name);
  expect(await verify()).toBe("DNS_RECORD_MISSING");
  world.dns.fail(name);
  expect(await verify()).toBe("DNS_RESOLVER_FAILED");
  for (const records of [["v=spf1"], [`${value}0`], [` ${value}`], [head, tail]]) {
    world.dns.publish(name, ...records);
    expect(await verify()).toBe("DNS_RECORD_MISMATCH");
  }
  expect(await outcomeOf(owner.setPolicy(policy(domain, "BLOCK_ALL")))).toBe("DOMAIN_NOT_VERIFIED");

  world.dns.publish(name, "v=spf1", [head, tail]);
  expect((await owner.verifyDomain({ domain })).domain).toMatchObject({
    status: DomainStatus.VERIFIED,
    verifiedByStaff: false,
    policy: { policy: LoginPolicy.ALLOW_ALL },
  });
});

test("a domain has one holder, until staff release it to its new one", async () => {
  const [old, next] = [await world.tenant(), await world.tenant()];
  const { domain } = old;
  await old.owner.setPolicy(policy(domain, "BLOCK_ALL"));
  expect(await outcomeOf(world.adopt(next.owner, next.organization, domain))).toBe("DOMAIN_HELD_ELSEWHERE");
  expect((await next.owner.getDomain({ domain })).domain).toMatchObject({
    organization: next.organization,
    status: DomainStatus.PENDING,
  });
  expect(await outcomeOf(next.owner.setPolicy(policy(domain, "ALLOW_ALL")))).toBe("DOMAIN_NOT_VERIFIED");

  expect(await outcomeOf(world.staff.releaseDomain({ domain }))).toBe("INVALID_ARGUMENT");
  await world.staff.releaseDomain({ domain, reason: "sold", waitSeconds });
  expect(await verdict(world.sidecar, domain)).toBe("allow");
  expect((await next.owner.verifyDomain({ domain })).domain.status).toBe(DomainStatus.VERIFIED);
  expect(await outcomeOf(old.owner.getDomain({ domain }))).toBe("NOT_FOUND");
});

test("an owner who is removed while DNS is being asked verifies nothing", async () => {
  const { owner, organization } = await world.tenant();
  const { name } = await world.claim(owner, organization, "race.example");
  let removed;
  world.dns.beforeAnswer = async () => {
    if (world.dns.questions.includes(name))
      removed ??= world.staff.removeMember({ organization, accountId: owner.id });
    await removed;
  };
  expect(await outcomeOf(owner.verifyDomain({ domain: "race.example" }))).toBe("NOT_FOUND");
  expect((await world.staff.getDomain({ domain: "race.example" })).domain.status).toBe(DomainStatus.PENDING);
});

test("staff may verify without DNS, and the audit log says so", async () => {
  const { owner, organization } = await world.tenant();
  const domain = "vouched.example";
  await owner.claimDomain({ organization, domain });
  expect(
    (await world.staff.verifyDomain({ domain, assumeVerified: true, reason: "contract" })).domain
      .verifiedByStaff,
  ).toBe(true);
  const [entry] = (await owner.listAuditEntries({ domain })).entries;
  expect(entry).toMatchObject({
    actor: "staff",
    action: "domain.verify",
    reason: "contract",
    after: expect.stringContaining('"verifiedBy":"staff"'),
  });
  expect(world.dns.questions).not.toContain(`_domaingate-challenge.${domain}`);
});

test("a re-check flags and audits a vanished record, and never lifts the policy", async () => {
  const { owner, domain } = await world.tenant();
  await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), waitSeconds });
  const { name, value } = (await owner.getDomain({ domain })).domain.challenge;
  const lost = async () => (await owner.getDomain({ domain })).domain.proofLostTime !== undefined;

  world.dns.fail(name);
  await expect
    .poll(() => world.server.log.split(`"domain":"${domain}","outcome":"failed"`).length)
    .toBeGreaterThan(2);
  expect(await lost()).toBe(false);
  world.dns.remove(name);
  await expect.poll(lost).toBe(true);
  expect(await verdict(world.sidecar, domain)).toBe("EmailDomainBlocked");
  world.dns.publish(name, value);
  await expect.poll(lost).toBe(false);

  const actions = (await owner.listAuditEntries({ domain })).entries
    .filter(({ actor }) => actor === "system")
    .map(({ action }) => action);
  expect(actions).toEqual(["domain.proof_found", "domain.proof_lost"]);
});

test("verifying a subdomain warns that it leaves its parent's policy, and the parent's holder can see it", async () => {
  const [parent, other] = [await world.tenant(), await world.tenant()];
  const covering = policy(parent.domain, "BLOCK_ALL", { includeSubdomains: true });
  await parent.owner.setPolicy(covering);
  const { warnings } = await world.adopt(other.owner, other.organization, `eu.${parent.domain}`);
  expect(warnings).toMatchObject([{ code: "ESCAPES_PARENT" }]);
  expect((await parent.owner.listAuditEntries({})).entries[0]).toMatchObject({
    action: "domain.subdomain_exempted",
    target: `eu.${parent.domain}`,
  });

  await world.adopt(parent.owner, parent.organization, `us.${parent.domain}`);
  expect((await parent.owner.setPolicy({ ...covering, dryRun: true })).warnings).toMatchObject([
    { code: "SUBDOMAINS_EXEMPT", message: expect.stringContaining(`: us.${parent.domain} and others.`) },
  ]);
});

test("releasing an exempt subdomain takes the sole owner, and warns of a lock-out", async () => {
  const { owner, organization, domain: parent } = await world.tenant();
  const domain = `admins.${parent}`;
  await world.staff.updateAccount({ id: owner.id, addEmails: [`owner@${domain}`] });
  await world.adopt(owner, organization, domain);
  await owner.setPolicy(policy(parent, "BLOCK_ALL", { includeSubdomains: true }));

  const second = await world.member(organization, Role.OWNER);
  expect(await outcomeOf(second.releaseDomain({ domain }))).toBe("NOT_SOLE_OWNER");
  await second.removeMember({ organization, accountId: second.id });
  expect(await outcomeOf(owner.releaseDomain({ domain }))).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
  await owner.releaseDomain({ domain, acknowledgeLockout: true, waitSeconds });
  expect(await verdict(world.sidecar, domain)).toBe("EmailDomainBlocked");
});

test("one of two owners cannot exempt a subdomain through another organization of theirs", async () => {
  const [parent, other] = [await world.tenant(), await world.tenant()];
  await parent.owner.setPolicy(policy(parent.domain, "BLOCK_ALL", { includeSubdomains: true }));
  await world.staff.setMember({
    organization: parent.organization,
    accountId: other.owner.id,
    role: Role.OWNER,
  });
  expect(await outcomeOf(world.adopt(other.owner, other.organization, `hr.${parent.domain}`))).toBe(
    "NOT_SOLE_OWNER",
  );
});
