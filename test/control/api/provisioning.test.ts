import { expect, test } from "vitest";
import { KeyScope, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { httpSession } from "../../support/portal.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });
const scopedKey = (scope) => world.staff.createAccessKey({ staffScope: KeyScope[scope] });
const emailsOf = async (id) => (await world.staff.getAccount({ id })).account.verifiedEmails;
const newest = async () => (await world.staff.listAuditEntries({ pageSize: 1 })).entries[0];

test("a scope is asked for in a way that an older control plane refuses, and an unknown one makes no key", async () => {
  for (const request of [
    { staff: true, staffScope: KeyScope.READ_ONLY },
    { staffScope: 99 },
    { staffScope: 1, accountId: "a" },
  ])
    expect(await outcomeOf(world.staff.createAccessKey(request))).toBe("INVALID_ARGUMENT");
  const { stdout } = await world.platform.cli(["key", "create", "--staff", "--scope", "read-only", "--json"]);
  expect((await world.client(JSON.parse(stdout).secret).getCaller({})).scope).toBe(KeyScope.READ_ONLY);
});

test("a scoped key does not count as the staff key that must remain", async () => {
  await scopedKey("READ_ONLY");
  const { keyId } = await world.staff.getCaller({});
  expect(await outcomeOf(world.staff.revokeAccessKey({ id: keyId }))).toBe("IN_USE");
});

test("the scope holds in the portal, and a step outside it is audited", async () => {
  const { key, secret } = await scopedKey("PORTAL_LINKS");
  const { domain } = await world.tenant();
  const session = await httpSession(`http://${world.server.http}`, secret);
  expect((await session.get(`/domains/${domain}`)).status).toBe(403);
  expect(await newest()).toMatchObject({ action: "key.use", keyId: key.id, refusal: "PERMISSION_DENIED" });
});

test("provisioning cannot free a locked-out owner, nor make a sole one", async () => {
  const job = world.client((await scopedKey("PROVISIONING")).secret);
  const { owner, domain, organization } = await world.tenant();
  const { id } = owner;
  await job.upsertAccounts({
    accounts: [
      { id, verifiedEmails: [`a@${domain}`] },
      { id: "leaver", verifiedEmails: [`l@${domain}`] },
    ],
  });
  await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), acknowledgeLockout: true });
  expect(await outcomeOf(job.upsertAccounts({ accounts: [{ id }] }))).toBe("PERMISSION_DENIED");
  expect(await outcomeOf(job.updateAccount({ id, removeEmails: [`a@${domain}`] }))).toBe("PERMISSION_DENIED");
  await job.upsertAccounts({ accounts: [{ id, verifiedEmails: [`b@${domain}`] }, { id: "leaver" }] });
  expect(await outcomeOf(owner.getCaller({}))).toBe("LOGIN_REFUSED");

  await world.member(organization, Role.OWNER);
  expect(await outcomeOf(job.deleteAccount({ id }))).toBe("PERMISSION_DENIED");
  await world.staff.upsertAccounts({ accounts: [{ id }] });
  expect(await emailsOf(id)).toEqual([]);
});

test("a tenant cannot make provisioning fail for a stranger by adding them as a member", async () => {
  const job = world.client((await scopedKey("PROVISIONING")).secret);
  const [blocker, other] = [await world.tenant(), await world.tenant()];
  await blocker.owner.setPolicy(policy(blocker.domain, "BLOCK_ALL"));
  for (const { owner, organization } of [blocker, other]) {
    const { id } = await world.person(`stranger@${blocker.domain}`);
    await owner.setMember({ organization, accountId: id, role: Role.OWNER });
    expect(await job.upsertAccounts({ accounts: [{ id: world.fresh("bystander") }, { id }] })).toMatchObject({
      created: 1,
      updated: 1,
    });
    expect(await outcomeOf(job.deleteAccount({ id }))).toBe("OK");
  }
});

test("unconfirmed owners are no way for provisioning to hand over the policies", async () => {
  const job = world.client((await scopedKey("PROVISIONING")).secret);
  const { owner, organization, domain } = await world.tenant();
  await owner.setPolicy(policy(domain, "BLOCK_ALL"));
  const heir = await world.person(`heir@${domain}`);
  await owner.setMember({ organization, accountId: heir.id, role: Role.OWNER });
  const second = await world.member(organization, Role.OWNER);
  expect(await outcomeOf(job.deleteAccount({ id: second.id }))).toBe("PERMISSION_DENIED");
  await second.removeMember({ organization, accountId: second.id });
  expect(await outcomeOf(job.deleteAccount({ id: owner.id }))).toBe("PERMISSION_DENIED");
  await owner.removeMember({ organization, accountId: owner.id });
  expect(await outcomeOf(job.upsertAccounts({ accounts: [{ id: heir.id }] }))).toBe("PERMISSION_DENIED");
});

test("an upsert can be repeated, swaps addresses, and is all or nothing", async () => {
  const upsert = (accounts, dryRun = false) => world.staff.upsertAccounts({ accounts, dryRun });
  const x = { id: "x", verifiedEmails: ["x@free.example"] };
  const y = { id: "y", verifiedEmails: ["y@free.example"] };
  expect(await upsert([x, y], true)).toMatchObject({ created: 2 });
  expect(await upsert([{ ...x, displayName: "X" }, y])).toMatchObject({ created: 2 });
  const { id } = await newest();
  expect(await upsert([x, { ...y, verifiedEmails: ["Y@FREE.example"] }])).toMatchObject({ unchanged: 2 });
  expect((await newest()).id).toBe(id);

  expect(await outcomeOf(upsert([{ id: "z" }, { ...x, id: "w" }]))).toBe("ALREADY_EXISTS");
  expect(await outcomeOf(upsert([{ id: "z" }, { id: "z" }]))).toBe("INVALID_ARGUMENT");
  expect(await outcomeOf(emailsOf("z"))).toBe("NOT_FOUND");
  expect(
    await upsert([
      { ...x, id: "y" },
      { ...y, id: "x" },
    ]),
  ).toMatchObject({ updated: 2 });
  expect((await world.staff.getAccount({ id: "x" })).account).toMatchObject({
    displayName: "X",
    verifiedEmails: y.verifiedEmails,
  });
});

test("an invitation to an address with an export's prefix is refused", async () => {
  const { owner, organization } = await world.tenant();
  const invite = (email) => outcomeOf(owner.createInvitation({ organization, email, role: Role.VIEWER }));
  for (const prefix of ["'", "SMTP:", "mailto:"])
    expect(await invite(`${prefix}ira@corp.example`)).toBe("INVALID_ARGUMENT");
  expect(await invite("o'hara@corp.example")).toBe("OK");
});
