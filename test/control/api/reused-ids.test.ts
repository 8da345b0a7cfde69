import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { createTokenVerifier } from "../../../src/control/outside/token-verifier.js";
import { MAX_REFUSALS_AN_HOUR } from "../../../src/control/rules/audit/audit-refusal.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { httpSession } from "../../support/portal.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const { privateKey, publicKey } = await generateKeyPair("ES256");
const verifyToken = createTokenVerifier({
  issuer: "i",
  audience: "a",
  jwks: { keys: [await exportJWK(publicKey)] },
});
const world = suiteTenants([], { inProcess: true, verifyToken });
const url = () => `http://${world.server.http}`;

const tokenOf = (sub, iat) =>
  new SignJWT({ iss: "i", aud: "a", sub, iat })
    .setExpirationTime("1h")
    .setProtectedHeader({ alg: "ES256" })
    .sign(privateKey);
const whoIs = (credential) => outcomeOf(world.client(credential).getCaller({}));
const seconds = () => world.clock.now() / 1000;

/** Deletes an account, and returns a client of a new one with its id. */
async function replace(id, verifiedEmails = [], create = (account) => world.staff.createAccount(account)) {
  await world.staff.deleteAccount({ id });
  await create({ id, verifiedEmails });
  return world.client((await world.staff.createAccessKey({ accountId: id })).secret);
}

async function useLink({ url: link }) {
  const greeting = await fetch(`${url()}/sign-in/link`);
  const cookie = greeting.headers.getSetCookie()[0].split(";")[0];
  const body = new URLSearchParams({ csrf: cookie.split("=")[1], link });
  const response = await fetch(`${url()}/sign-in/link`, {
    method: "POST",
    redirect: "manual",
    headers: { cookie },
    body,
  });
  return { status: response.status, cookie: response.headers.getSetCookie()[0].split(";")[0] };
}

test.each([
  ["CreateAccount", undefined],
  ["UpsertAccounts", (account) => world.staff.upsertAccounts({ accounts: [account] })],
])("no credential of a deleted account works for one that %s gives its id", async (_rpc, create) => {
  const { id, secret } = await world.person();
  const byKey = await httpSession(url(), secret);
  const { cookie } = await useLink(await world.staff.createPortalLink({ accountId: id }));
  const byLink = () => fetch(url(), { redirect: "manual", headers: { cookie } });
  const unused = await world.staff.createPortalLink({ accountId: id });
  const tokens = [await tokenOf(id, seconds() - 60), await tokenOf(id, undefined)];
  expect((await byLink()).status).toBe(200);
  for (const token of tokens) expect(await whoIs(token)).toBe("OK");

  await replace(id, [], create);
  for (const page of [await byKey.get("/"), await byLink()])
    expect(page.headers.get("location")).toMatch(/^\/sign-in/);
  expect((await useLink(unused)).status).toBe(401);
  for (const credential of [secret, ...tokens]) expect(await whoIs(credential)).toBe("UNAUTHENTICATED");
  expect(await whoIs(await tokenOf(id, seconds()))).toBe("OK");
  expect((await useLink(await world.staff.createPortalLink({ accountId: id }))).status).toBe(303);
});

test("a successor gets no membership, request id, upload, invitation or refusals", async () => {
  const { owner, organization, domain } = await world.tenant();
  const { id } = owner;
  const guest = await world.person("guest@free.example");
  const { invitation } = await owner.createInvitation({
    organization,
    email: "guest@free.example",
    role: Role.OWNER,
  });
  const block = { ...policy(domain, "BLOCK_ALL"), requestId: "once" };
  await owner.setPolicy(block);
  const { uploadId } = await owner.uploadPolicies({ entries: [policy(domain, "ALLOW_ALL")] });
  const refused = (client, n) => outcomeOf(client.deleteAccount({ id: `nobody${n}` }));
  await Promise.all(Array.from({ length: MAX_REFUSALS_AN_HOUR }, (_, n) => refused(owner, n)));
  expect(await refused(owner, "more")).toBe("TOO_MANY_ATTEMPTS");

  const successor = await replace(id);
  expect(await refused(successor, "more")).toBe("PERMISSION_DENIED");
  expect((await successor.listOrganizations({})).organizations).toEqual([]);
  await world.staff.setMember({ organization, accountId: id, role: Role.OWNER });
  expect((await successor.setPolicy(block)).replayed).toBe(false);
  expect(await outcomeOf(successor.applyPolicies({ uploadId }))).toBe("NOT_FOUND");
  expect(await outcomeOf(guest.acceptInvitation({ id: invitation.id }))).toBe("NOT_FOUND");
});

test("an invitation that a deleted account declined is offered to the next holder of the address", async () => {
  const { owner, organization } = await world.tenant();
  const email = "desk@free.example";
  const first = await world.person(email);
  const { invitation } = await owner.createInvitation({ organization, email, role: Role.VIEWER });
  await first.deleteInvitation({ id: invitation.id });
  expect((await (await replace(first.id, [email])).listInvitations({})).invitations).toHaveLength(1);
});
