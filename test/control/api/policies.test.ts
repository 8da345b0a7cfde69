import { expect, test } from "vitest";
import { LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });

async function stored(domain) {
  return LoginPolicy[(await world.staff.getDomain({ domain })).domain.policy.policy];
}

test("an expected revision stops a lost update, and other domains' changes do not disturb it", async () => {
  const { owner, domain } = await world.tenant();
  const expectedRevision = (await owner.getDomain({ domain })).domain.revision;
  await world.tenant();
  const first = await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), expectedRevision });
  expect(first.rollout).toMatchObject({ revision: first.domainRevision, published: true });
  expect(await outcomeOf(owner.setPolicy({ ...policy(domain, "ALLOW_ALL"), expectedRevision }))).toBe(
    "REVISION_CONFLICT",
  );
  expect(await stored(domain)).toBe("BLOCK_ALL");
});

test("a retry with the same request id returns the first result and undoes nothing", async () => {
  const { owner, domain } = await world.tenant();
  const request = { ...policy(domain, "ALLOW_ALL", { includeSubdomains: true }), requestId: "r1" };
  const first = await owner.setPolicy(request);
  await owner.setPolicy(policy(domain, "BLOCK_ALL"));
  expect(first.replayed).toBe(false);
  expect(await owner.setPolicy(request)).toEqual({ ...first, replayed: true });
  expect(await stored(domain)).toBe("BLOCK_ALL");
  expect(await outcomeOf(owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), requestId: "r1" }))).toBe(
    "REQUEST_ID_REUSED",
  );
  expect(await outcomeOf((await world.tenant()).owner.setPolicy(request))).toBe("NOT_FOUND");
});

test("a dry run shows before, after and warnings, and changes nothing", async () => {
  const { owner, domain, connector } = await world.tenant();
  await world.staff.updateAccount({ id: owner.id, addEmails: [`owner@${domain}`] });
  const { revision } = await world.staff.listDomains({});
  const plan = await owner.setPolicy({ ...policy(domain, "SSO_ONLY", { connector }), dryRun: true });
  expect(plan).toMatchObject({
    changed: true,
    change: { before: { policy: LoginPolicy.ALLOW_ALL }, after: { policy: LoginPolicy.SSO_ONLY, connector } },
    warnings: [{ code: "LOCKOUT", message: expect.stringContaining(connector) }],
  });
  expect(plan.rollout).toBeUndefined();
  expect((await world.staff.listDomains({})).revision).toBe(revision);
});

test("a policy's parts must fit, and its connector must be the organization's own", async () => {
  const [{ owner, domain, connector }, other] = [await world.tenant(), await world.tenant()];
  const attempts = [
    {},
    policy(domain, "UNSPECIFIED"),
    { policy: { domain, policy: 9 } },
    policy(domain, "SSO_ONLY"),
    policy(domain, "BLOCK_ALL", { connector }),
    { ...policy(domain, "BLOCK_ALL"), waitSeconds: 301 },
  ];
  for (const attempt of attempts) expect(await outcomeOf(owner.setPolicy(attempt))).toBe("INVALID_ARGUMENT");
  expect(await outcomeOf(owner.setPolicy(policy(domain, "SSO_ONLY", { connector: other.connector })))).toBe(
    "NOT_FOUND",
  );
  expect(await stored(domain)).toBe("ALLOW_ALL");
});

test("the lock-out warning follows the caller's addresses: subdomains count, report-only does not", async () => {
  const { owner, domain, connector } = await world.tenant();
  await world.staff.updateAccount({
    id: owner.id,
    addEmails: [`${owner.id}@free.example`, `owner@eu.${domain}`],
  });
  const set = (name, rest) => outcomeOf(owner.setPolicy(policy(domain, name, rest)));
  expect(await set("BLOCK_ALL")).toBe("OK");
  expect(await set("BLOCK_ALL", { includeSubdomains: true, reportOnly: true })).toBe("OK");
  expect(await set("BLOCK_ALL", { includeSubdomains: true })).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
  const entries = [policy(domain, "SSO_ONLY", { connector, includeSubdomains: true })];
  expect(await outcomeOf(owner.applyPolicies({ entries }))).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
  await owner.applyPolicies({ entries, acknowledgeLockout: true });
  await expect(owner.getCaller({})).rejects.toThrow(`EmailDomainRequiresSso: the login policy of ${domain}`);
});

test("a policy change racing the addition of a second owner never breaks the rule", async () => {
  const outcomes = new Set();
  for (let round = 0; round < 30; round++) {
    const { owner, organization, domain } = await world.tenant();
    const second = await world.person();
    const calls = [
      () => outcomeOf(owner.setPolicy(policy(domain, "BLOCK_ALL"))),
      () => world.staff.setMember({ organization, accountId: second.id, role: Role.OWNER }),
    ];
    // The first call's head start grows with each round, from none to several calls.
    const late = async (call) => {
      for (let turn = 0; turn < round >> 1; turn++) await owner.getCaller({});
      return call();
    };
    const [first, other] = round % 2 ? calls : calls.toReversed();
    const results = await Promise.all([first(), late(other)]);
    const outcome = results[round % 2 ? 0 : 1];
    outcomes.add(outcome);

    const [newest, older] = (await world.staff.listAuditEntries({ organization })).entries;
    const expected =
      outcome === "OK"
        ? [
            ["member.set", ""],
            ["policy.set", ""],
          ]
        : [
            ["policy.set", "NOT_SOLE_OWNER"],
            ["member.set", ""],
          ];
    expect([newest, older].map(({ action, refusal }) => [action, refusal])).toEqual(expected);
    expect(await stored(domain)).toBe(outcome === "OK" ? "BLOCK_ALL" : "ALLOW_ALL");
  }
  expect(outcomes).toEqual(new Set(["OK", "NOT_SOLE_OWNER"]));
});

test("apply is all or nothing, and leaves unlisted domains alone", async () => {
  const [mine, theirs] = [await world.tenant(), await world.tenant()];
  const entries = [policy(mine.domain, "BLOCK_ALL"), { ...policy(theirs.domain, "BLOCK_ALL"), line: 7 }];
  await expect(mine.owner.applyPolicies({ entries })).rejects.toThrow("line 7: ");
  expect(
    await outcomeOf(
      mine.owner.applyPolicies({ entries: [entries[0], policy(mine.domain.toUpperCase(), "ALLOW_ALL")] }),
    ),
  ).toBe("INVALID_ARGUMENT");
  expect(await stored(mine.domain)).toBe("ALLOW_ALL");

  await theirs.owner.applyPolicies({ entries: [entries[1]] });
  expect(await mine.owner.applyPolicies({ entries: [entries[0]] })).toMatchObject({ updated: 1 });
  expect(await stored(theirs.domain)).toBe("BLOCK_ALL");
});

test("an import creates what is missing, but takes no domain or connector from its holder", async () => {
  const held = await world.tenant();
  const importing = (...entries) => world.staff.applyPolicies({ entries, assumeVerified: true });
  const fresh = {
    ...policy("imported.example", "SSO_ONLY", { connector: "imported-idp" }),
    organization: "imported",
  };
  expect(
    await outcomeOf(importing(fresh, { ...policy(held.domain, "BLOCK_ALL"), organization: "imported" })),
  ).toBe("DOMAIN_HELD_ELSEWHERE");
  expect(
    await outcomeOf(importing(fresh, policy("b.example", "SSO_ONLY", { connector: held.connector }))),
  ).toBe("INVALID_ARGUMENT");
  expect(await outcomeOf(world.staff.getOrganization({ name: "imported" }))).toBe("NOT_FOUND");

  const result = await importing(
    fresh,
    policy(held.domain, "BLOCK_ALL"),
    policy("unnamed.example", "BLOCK_ALL"),
  );
  expect(result).toMatchObject({ created: 2, updated: 1, organizationsCreated: 2, connectorsCreated: 1 });
  expect(result.changes.map(({ organization }) => organization)).toEqual([
    held.organization,
    "imported",
    "default",
  ]);
});

test("a plan that has gone out of date is not applied", async () => {
  const { owner, domain, connector } = await world.tenant();
  const entries = [policy(domain, "SSO_ONLY", { connector })];
  const { plan } = await owner.applyPolicies({ entries, dryRun: true });
  await owner.setPolicy(policy(domain, "BLOCK_ALL"));
  expect(await outcomeOf(owner.applyPolicies({ entries, expectedPlan: plan }))).toBe("REVISION_CONFLICT");
  expect(await stored(domain)).toBe("BLOCK_ALL");
});

test("an upload belongs to its caller, and notices a repeated part", async () => {
  const { owner, domain } = await world.tenant();
  const entries = [policy(domain, "BLOCK_ALL")];
  const { uploadId } = await owner.uploadPolicies({ entries });
  expect(await outcomeOf(owner.uploadPolicies({ uploadId, entries, offset: 0 }))).toBe("INVALID_ARGUMENT");
  expect(await outcomeOf(world.staff.applyPolicies({ uploadId, assumeVerified: true }))).toBe("NOT_FOUND");
  expect(await owner.applyPolicies({ uploadId })).toMatchObject({ updated: 1 });
  expect(await outcomeOf(owner.uploadPolicies({ entries: Array(100_001).fill({}) }))).toBe("LIMIT_EXCEEDED");
});

test("an un-block frees the subdomains that the policy covered", async () => {
  const entries = ["up.example", "mid.up.example"].map((domain) =>
    policy(domain, "BLOCK_ALL", { includeSubdomains: true }),
  );
  await world.staff.applyPolicies({ entries, assumeVerified: true });
  expect(await outcomeOf(world.staff.unblockDomain({ domain: "mid.up.example", reason: " " }))).toBe(
    "INVALID_ARGUMENT",
  );
  await world.staff.unblockDomain({ domain: "mid.up.example", reason: "locked out", waitSeconds: 60 });
  expect(await verdict(world.sidecar, "low.mid.up.example")).toBe("allow");
  expect(await verdict(world.sidecar, "other.up.example")).toBe("EmailDomainBlocked");
});

test("the login tester stops at another organization's subdomain", async () => {
  const [mine, theirs] = [await world.tenant(), await world.tenant()];
  await world.adopt(theirs.owner, theirs.organization, `theirs.${mine.domain}`);
  await mine.owner.setPolicy(policy(mine.domain, "BLOCK_ALL", { includeSubdomains: true }));
  const tryLogin = (domain) =>
    mine.owner.testLogin({ login: { verifiedEmails: [`u@${domain}`], method: LoginMethod.PASSKEY } });
  expect((await tryLogin(`eu.${mine.domain}`)).result.reason).toBe("EmailDomainBlocked");
  for (const domain of [`theirs.${mine.domain}`, "free.example"])
    expect(await outcomeOf(tryLogin(domain))).toBe("PERMISSION_DENIED");
});

test("an import that takes a subdomain out of a parent's policy warns, lists it first, and tells the holder", async () => {
  const { owner, domain } = await world.tenant();
  await owner.setPolicy(policy(domain, "BLOCK_ALL", { includeSubdomains: true }));
  const entries = [
    policy("a-first.example", "BLOCK_ALL"),
    policy(`eu.${domain}`, "BLOCK_ALL", { reportOnly: true }),
  ];
  const result = await world.staff.applyPolicies({ entries, assumeVerified: true });
  expect(result).toMatchObject({ loosened: 1, warnings: [{ code: "ESCAPES_PARENT", domain }] });
  expect(result.changes.map(({ after }) => after.domain)).toEqual([`eu.${domain}`, "a-first.example"]);
  expect((await owner.listAuditEntries({})).entries[0]).toMatchObject({
    action: "domain.subdomain_exempted",
    target: `eu.${domain}`,
  });
  await expect(world.staff.unblockDomain({ domain: `us.${domain}`, reason: "x" })).rejects.toThrow(
    `that of ${domain}`,
  );
});

test.each([
  ["BLOCK_ALL", {}, 1],
  ["BLOCK_ALL", { includeSubdomains: true }, 0],
  ["BLOCK_ALL", { includeSubdomains: true, reportOnly: true }, 1],
  ["ALLOW_ALL", { includeSubdomains: true }, 1],
])("SSO_ONLY with subdomains to %s %j loosens %i", async (name, rest, loosened) => {
  const { owner, domain, connector } = await world.tenant();
  await owner.setPolicy(policy(domain, "SSO_ONLY", { connector, includeSubdomains: true }));
  expect(await owner.applyPolicies({ entries: [policy(domain, name, rest)] })).toMatchObject({
    updated: 1,
    loosened,
  });
});

test("a change that would leave the caller between two connectors warns that no login will work", async () => {
  const { owner, organization, domain, connector } = await world.tenant();
  const second = `second-${domain}`;
  await world.adopt(owner, organization, second);
  await world.staff.updateAccount({ id: owner.id, addEmails: [`owner@${domain}`, `owner@${second}`] });
  const other = (await owner.createConnector({ organization, issuerUrl: "https://other.example" })).connector
    .name;
  const entries = [
    policy(domain, "SSO_ONLY", { connector }),
    policy(second, "SSO_ONLY", { connector: other }),
  ];
  const { warnings } = await owner.applyPolicies({ entries, dryRun: true });
  expect(warnings).toMatchObject(
    Array(2).fill({ message: expect.stringContaining("not be able to sign in at all") }),
  );
});
