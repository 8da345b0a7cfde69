import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { STATUS_OF } from "../../../src/transport/errors.js";
import { ROOT } from "../../support/processes.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });

test("lists show a member only their own organizations' things", async () => {
  const [mine, theirs] = [await world.tenant(), await world.tenant()];
  const { owner, organization } = mine;
  await owner.claimDomain({ organization, domain: theirs.domain });
  expect((await owner.listOrganizations({})).organizations).toMatchObject([
    { name: organization, ownerCount: 1, callerRole: Role.OWNER },
  ]);
  expect((await owner.listDomains({})).domains).toMatchObject([{ organization }, { organization }]);
  expect((await owner.listAccessKeys({})).keys).toMatchObject([{ id: owner.keyId }]);
  expect(new Set((await owner.listAuditEntries({})).entries.map((entry) => entry.organization))).toEqual(
    new Set([organization]),
  );
  expect((await owner.listAuditEntries({ domain: theirs.domain })).entries).toMatchObject([
    { action: "domain.claim", organization },
  ]);
});

test("an outsider cannot tell another's things from things that do not exist", async () => {
  const [{ owner }, theirs] = [await world.tenant(), await world.tenant()];
  const messages = (names) =>
    Promise.all(
      [
        owner.getOrganization({ name: names.organization }),
        owner.getDomain({ domain: names.domain }),
        owner.deleteConnector({ name: names.connector }),
      ].map((call) => call.catch(({ message }) => message.replace(names.domain, ""))),
    );
  expect(await messages(theirs)).toEqual(
    await messages({ organization: "none", domain: "none.example", connector: "none" }),
  );
});

test("pages cover a list exactly once, and bad paging is refused", async () => {
  const [a, b] = [await world.tenant(), await world.tenant()];
  for (const { organization } of [a, b])
    for (const n of [1, 2, 3]) await world.staff.claimDomain({ organization, domain: `paged${n}.example` });
  const lists = [
    ["listDomains", "domains", { search: "PAGED" }, 3],
    ["listAuditEntries", "entries", { organization: a.organization }, 2],
    ["listOrganizations", "organizations", {}, 1],
    ["listAccounts", "accounts", {}, 1],
    ["listAccessKeys", "keys", {}, 2],
  ];
  for (const [rpc, field, filter, pageSize] of lists) {
    const whole = (await world.staff[rpc]({ ...filter, pageSize: 1000 }))[field];
    expect(whole.length).toBeGreaterThan(pageSize);
    const paged = [];
    let pageToken = "";
    do {
      const page = await world.staff[rpc]({ ...filter, pageSize, pageToken });
      paged.push(...page[field]);
      pageToken = page.nextPageToken;
    } while (pageToken);
    expect(paged).toEqual(whole);
    expect(await outcomeOf(world.staff[rpc]({ pageSize: 1001 }))).toBe("INVALID_ARGUMENT");
    expect(await outcomeOf(world.staff[rpc]({ pageToken: "W3t9XQ" }))).toBe("INVALID_ARGUMENT");
  }
  expect((await world.staff.listDomains({ search: "%" })).domains).toEqual([]);
});

test("the audit log has who, what, before, after, when and why, and refused attempts", async () => {
  const { owner, organization, domain } = await world.tenant();
  const viewer = await world.member(organization, Role.VIEWER);
  const { rollout } = await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), reason: "breach" });
  await outcomeOf(viewer.setPolicy({ ...policy(domain.toUpperCase(), "ALLOW_ALL"), reason: "let me in" }));

  const [refused, made] = (await viewer.listAuditEntries({ domain })).entries;
  expect(refused).toMatchObject({
    actor: `account:${viewer.id}`,
    organization,
    refusal: "PERMISSION_DENIED",
    reason: "let me in",
    after: '{"policy":"ALLOW_ALL"}',
    revision: 0n,
  });
  expect(made).toMatchObject({
    actor: `account:${owner.id}`,
    keyId: owner.keyId,
    action: "policy.set",
    reason: "breach",
    refusal: "",
    revision: rollout.revision,
  });
  expect([JSON.parse(made.before).policy, JSON.parse(made.after).policy]).toEqual(["ALLOW_ALL", "BLOCK_ALL"]);
  expect(made.time.seconds).toBeGreaterThan(0n);
});

test("a refused apply is filed with the domain that it was refused on", async () => {
  const { organization, domain } = await world.tenant();
  const admin = await world.member(organization, Role.ADMIN);
  await outcomeOf(admin.applyPolicies({ entries: [policy(domain, "BLOCK_ALL")] }));
  expect((await admin.listAuditEntries({ domain })).entries[0]).toMatchObject({
    action: "policy.apply",
    refusal: "PERMISSION_DENIED",
  });
});

test("an outsider's attempt is filed for staff alone, and a claimant's with their own organization", async () => {
  const [holder, { owner, organization }] = [await world.tenant(), await world.tenant()];
  const { domain } = holder;
  const newest = async (client) => (await client.listAuditEntries({ domain })).entries[0];
  const filed = await newest(holder.owner);
  await outcomeOf(owner.unblockDomain({ domain, reason: "why not" }));
  expect(await newest(world.staff)).toMatchObject({
    action: "policy.unblock",
    refusal: "PERMISSION_DENIED",
    organization: "",
    target: holder.organization,
  });

  await owner.claimDomain({ organization, domain });
  await outcomeOf(owner.verifyDomain({ domain }));
  expect(await newest(owner)).toMatchObject({ organization, refusal: "DNS_RECORD_MISMATCH" });
  expect(await newest(holder.owner)).toEqual(filed);
});

test("the audit log cannot be edited, and holds no local part and no key", async () => {
  const person = await world.person("very.private@free.example");
  await outcomeOf(person.revokeAccessKey({ id: person.secret }));
  await outcomeOf(person.claimDomain({ organization: "none", domain: "very.private@free.example" }));
  await expect(world.platform.sql("DELETE FROM audit")).rejects.toThrow("append-only");
  await expect(world.platform.sql("UPDATE audit SET reason = ''")).rejects.toThrow("append-only");
  const audit = JSON.stringify(await world.platform.sql("SELECT * FROM audit"));
  expect(audit).toContain("*@free.example");
  expect(audit).not.toContain("very.private");
  const backup = `${world.sandbox.directory()}/backup.db`;
  await world.platform.onRecord("backup", backup);
  expect(readFileSync(backup).includes(person.id)).toBe(true);
  expect(readFileSync(backup).includes(person.secret)).toBe(false);
});

test("addresses are parsed, and each belongs to one account", async () => {
  const { id } = await world.person(" Sam@Bücher.Example. ");
  expect((await world.staff.getAccount({ id })).account.verifiedEmails).toEqual([
    "Sam@xn--bcher-kva.example",
  ]);
  expect(await outcomeOf(world.person("sam@bücher.example"))).toBe("ALREADY_EXISTS");
  expect(await outcomeOf(world.person("a@b@c.example"))).toBe("INVALID_ARGUMENT");
  expect(
    (await world.staff.updateAccount({ id, removeEmails: ["sam@BÜCHER.example"] })).account.verifiedEmails,
  ).toEqual([]);
});

test("a connector's name is unique across the platform, and its issuer must be a URL or a URN", async () => {
  const [a, { organization, owner }] = [await world.tenant(), await world.tenant()];
  expect(
    await outcomeOf(
      world.staff.createConnector({ organization, name: a.connector, issuerUrl: "https://idp.example" }),
    ),
  ).toBe("ALREADY_EXISTS");
  for (const issuerUrl of ["", "javascript:alert(1)", "https://user:pw@idp.example"]) {
    expect(await outcomeOf(owner.createConnector({ organization, issuerUrl }))).toBe("INVALID_ARGUMENT");
  }
  expect(
    (await owner.createConnector({ organization, issuerUrl: "https://idp.example/t" })).connector.name,
  ).toMatch(/^conn_[\da-f]{16}$/);
});

test("an organization is deleted only once it holds no domain, and its name is not reused", async () => {
  const { organization: name, domain, owner } = await world.tenant();
  expect(await outcomeOf(world.staff.deleteOrganization({ name }))).toBe("IN_USE");
  await owner.releaseDomain({ domain });
  await world.staff.deleteOrganization({ name });
  expect((await owner.listOrganizations({})).organizations).toEqual([]);
  expect((await world.staff.listAuditEntries({ organization: name })).entries[0].action).toBe(
    "organization.delete",
  );
  expect(await outcomeOf(world.staff.createOrganization({ name }))).toBe("ALREADY_EXISTS");
});

test.each(["", " a", "a\nb", "a\u202eb", "x".repeat(256)])("the name %j is refused", async (name) => {
  expect(await outcomeOf(world.staff.createOrganization({ name }))).toBe("INVALID_ARGUMENT");
});

test("each reason goes out with the status code that the proto states", () => {
  const proto = readFileSync(`${ROOT}proto/domaingate/v1/error_reason.proto`, "utf8");
  const stated = [...proto.matchAll(/\/\/ ([A-Z_]+):.*(?:\n\s*\/\/.*)*\n\s*ERROR_REASON_(\w+)/g)].map(
    ([, code, reason]) => [reason, code],
  );
  expect(STATUS_OF).toEqual(Object.fromEntries(stated));
});

test("a reason keeps its words and loses its local parts, whether the attempt is refused or not", async () => {
  const { owner, domain } = await world.tenant();
  const reason = "offboarding, asked by hr@a.example and it@b.example";
  await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), reason });
  await outcomeOf(
    owner.applyPolicies({ entries: [policy(domain, "ALLOW_ALL")], expectedPlan: "old", reason }),
  );
  const [refused, made] = (await owner.listAuditEntries({})).entries;
  expect(refused.refusal).toBe("REVISION_CONFLICT");
  expect([refused.reason, made.reason]).toEqual(
    Array(2).fill("offboarding, asked by *@a.example and *@b.example"),
  );
});

test("an organization sees a key that staff make for one of its members", async () => {
  const { owner } = await world.tenant();
  const { key } = await world.staff.createAccessKey({ accountId: owner.id });
  expect((await owner.listAuditEntries({})).entries[0]).toMatchObject({
    actor: "staff",
    action: "key.create",
    target: key.id,
  });
});
