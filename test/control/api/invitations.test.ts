import { expect, test } from "vitest";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });
const invite = async ({ owner, organization }, email, role = Role.ADMIN) =>
  (await owner.createInvitation({ organization, email, role })).invitation;

test("an organization cannot tell whether an account has the address, until it accepts", async () => {
  const t = await world.tenant();
  const [taker, refuser] = [
    await world.person("Taker@free.example"),
    await world.person("refuser@free.example"),
  ];
  const seen = async () => [
    await t.owner.listInvitations(t),
    await t.owner.listMembers(t),
    await t.owner.listAuditEntries({ organization: t.organization }),
  ];
  const invitations = [
    await invite(t, "taker@FREE.example"),
    await invite(t, "refuser@free.example"),
    await invite(t, "nobody@free.example"),
  ];
  const shapes = invitations.map(({ id, email, expireTime, ...rest }) => rest);
  expect(shapes).toEqual(Array(3).fill(shapes[0]));

  const before = await seen();
  await refuser.deleteInvitation(invitations[1]);
  expect((await refuser.listInvitations({})).invitations).toEqual([]);
  expect(await outcomeOf(refuser.acceptInvitation(invitations[0]))).toBe("NOT_FOUND");
  expect(await seen()).toEqual(before);

  expect((await taker.listInvitations({})).invitations).toEqual([invitations[0]]);
  const { stdout } = await world.platform.cli(["invitation", "accept", invitations[0].id], {
    env: { DOMAINGATE_TOKEN: taker.secret },
  });
  expect(stdout).toContain(`ADMIN role in ${t.organization}`);
  expect(await outcomeOf(taker.acceptInvitation(invitations[0]))).toBe("NOT_FOUND");
});

test("an invitation lapses with its time and with its sender's role, and lowers no role", async () => {
  const t = await world.tenant();
  const person = await world.person("back@free.example");
  const expired = await invite(t, "back@free.example");
  await world.platform.sql(`UPDATE invitations SET expires_at = 1 WHERE id = '${expired.id}'`);
  expect(await outcomeOf(person.acceptInvitation(expired))).toBe("NOT_FOUND");

  const member = await world.member(t.organization, Role.ADMIN, "member@free.example");
  expect(
    (await member.acceptInvitation(await invite(t, "member@free.example", Role.VIEWER))).member.role,
  ).toBe(Role.ADMIN);
  const leftBehind = await invite(t, "back@free.example", Role.OWNER);
  await world.staff.removeMember({ organization: t.organization, accountId: t.owner.id });
  expect(await outcomeOf(person.acceptInvitation(leftBehind))).toBe("PERMISSION_DENIED");
});

test("staff find organizations and accounts by a part of any name", async () => {
  const { id } = await world.person("Findme@search.example");
  await world.staff.createOrganization({ name: "found", displayName: "Ärzte Süd", ownerAccountId: id });
  expect((await world.staff.listAccounts({ search: "findme@SEARCH" })).accounts).toMatchObject([{ id }]);
  expect((await world.staff.listOrganizations({ search: "ärzte" })).organizations).toMatchObject([
    { name: "found" },
  ]);
  expect((await world.staff.listOrganizations({ accountId: id })).organizations).toMatchObject([
    { callerRole: Role.OWNER },
  ]);
  const { owner } = await world.tenant();
  expect((await owner.listOrganizations({ search: "ärzte" })).organizations).toEqual([]);
  expect(await outcomeOf(owner.listOrganizations({ accountId: id }))).toBe("PERMISSION_DENIED");
  expect(await outcomeOf(owner.listAccounts({ search: "findme" }))).toBe("PERMISSION_DENIED");
});

test("a policy with subdomains lists those that are exempt, and not who else holds one", async () => {
  const [t, other] = [await world.tenant(), await world.tenant()];
  await world.adopt(t.owner, t.organization, `own.${t.domain}`);
  await world.adopt(other.owner, other.organization, `foreign.${t.domain}`);
  const exempt = async () => (await t.owner.getDomain({ domain: t.domain })).exemptSubdomains;
  expect(await exempt()).toEqual([]);
  await t.owner.setPolicy(policy(t.domain, "BLOCK_ALL", { includeSubdomains: true }));
  expect(
    (await exempt()).map(({ domain, organization, policy }) => [domain, organization, policy?.domain]),
  ).toEqual([
    [`foreign.${t.domain}`, "", undefined],
    [`own.${t.domain}`, t.organization, `own.${t.domain}`],
  ]);
});
