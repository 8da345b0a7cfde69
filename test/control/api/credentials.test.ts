import { once } from "node:events";
import { createServer } from "node:http";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, expect, test } from "vitest";
import { createTokenVerifier } from "../../../src/control/outside/token-verifier.js";
import { ManagementService } from "../../../src/gen/domaingate/v1/management_pb.js";
import { testSandbox } from "../../support/fixtures.js";
import { connectClient, outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const { privateKey, publicKey } = await generateKeyPair("ES256");
const keySet = JSON.stringify({ keys: [await exportJWK(publicKey)] });
const issuer = createServer((request, response) =>
  response.writeHead(request.url === "/jwks" ? 200 : 500).end(keySet),
);
await once(issuer.listen(0, "127.0.0.1"), "listening");
afterAll(() => issuer.close());
const iss = `http://127.0.0.1:${issuer.address().port}`;
const JWT_FLAGS = ["--jwt-issuer", iss, "--jwt-audience", "domaingate"];
const world = suiteTenants([...JWT_FLAGS, "--jwks-url", `${iss}/jwks`], { inProcess: true });

function token(claims, key = privateKey, alg = "ES256") {
  return new SignJWT({ iss, aud: "domaingate", exp: Math.floor(Date.now() / 1000) + 600, ...claims })
    .setProtectedHeader({ alg })
    .sign(key);
}

function whoIs(credential) {
  return outcomeOf(world.client(credential).getCaller({}));
}

test("a token stands for the account in its sub, and only a sound token does", async () => {
  const { id: sub } = await world.person();
  expect(await world.client(await token({ sub })).getCaller({})).toMatchObject({
    staff: false,
    account: { id: sub },
  });
  const unsound = [
    token({ sub, aud: "another" }),
    token({ sub, iss: "https://another.example" }),
    token({ sub, exp: 1 }),
    token({ sub, exp: undefined }),
    token({ sub: "nobody" }),
    token({}),
    token({ sub }, (await generateKeyPair("ES256")).privateKey),
    token({ sub }, Buffer.from(keySet), "HS256"),
    new UnsecuredJWT({ sub, iss, aud: "domaingate" }).setExpirationTime("1h").encode(),
    "a.b.c",
  ];
  for (const credential of unsound) expect(await whoIs(await credential)).toBe("UNAUTHENTICATED");
});

const shaped = (claims, typ = undefined) =>
  new SignJWT({ iss, aud: "domaingate", sub: "a", ...claims })
    .setExpirationTime("10m")
    .setProtectedHeader({ alg: "ES256", typ })
    .sign(privateKey);
const verifier = (options = {}) =>
  createTokenVerifier({ issuer: iss, audience: "domaingate", jwks: JSON.parse(keySet), ...options });

test.each([
  ["no mark", {}, "JWT"],
  ["RFC 9068's type", {}, "at+jwt"],
  ["that type in full", {}, "application/AT+JWT"],
  ["Keycloak's mark and a nonce", { typ: "Bearer", nonce: "n", azp: "cli" }, "JWT"],
  ["Cognito's mark", { token_use: "access" }, undefined],
  ["Okta's claims", { scp: ["openid"], cid: "cli", auth_time: 1 }, undefined],
  ["a scope and a nonce", { scp: "manage", nonce: "n" }, "JWT"],
  [
    "Auth0's two audiences",
    { aud: ["domaingate", `${iss}/userinfo`], azp: "portal", scope: "openid" },
    "JWT",
  ],
  ["the portal's registration and a scope", { aud: ["domaingate", "portal"], scp: "manage" }, "JWT"],
])("an access token with %s works", async (_, claims, typ) => {
  expect(await verifier({ portalClientId: "portal" })(await shaped(claims, typ))).toBe("a");
});

test.each([
  [{}, "logout+jwt", "a logout token"],
  [{}, "dpop+jwt", "a DPoP token"],
  [{}, "application/secevent+jwt", "another purpose"],
  [{}, "id_token+jwt", "an ID token"],
  [{ typ: "ID" }, "JWT", "an ID token"],
  [{ typ: "Refresh" }, "JWT", "a refresh token"],
  [{ typ: "Offline" }, "JWT", "a refresh token"],
  [{ typ: "Logout" }, "JWT", "a logout token"],
  [{ typ: "DPoP" }, "at+jwt", "a DPoP token"],
  [{ token_use: "id" }, undefined, "an ID token"],
  [{ events: {} }, "JWT", '"events"'],
  [{ cnf: { jkt: "k" } }, "at+jwt", '"cnf"'],
  [{ typ: "Bearer", cnf: { "x5t#S256": "c" } }, "JWT", "client certificate"],
  [{ at_hash: "h" }, "JWT", "an ID token"],
  [{ nonce: "n" }, "JWT", "an ID token"],
  [{ aud: ["portal", "domaingate"] }, "JWT", "an ID token"],
  [{ aud: ["portal", "domaingate"], nonce: "n", scope: "openid" }, "JWT", "an ID token"],
])("a token with %j and the type %s is refused as what it is", async (claims, typ, kind) => {
  await expect(verifier({ portalClientId: "portal" })(await shaped(claims, typ))).rejects.toMatchObject({
    reason: "UNAUTHENTICATED",
    message: expect.stringContaining(kind),
  });
});

test("an address names the account only when it is verified, and sub does not stand in for it", async () => {
  const verify = async (claims) => verifier({ accountClaim: "email" })(await shaped(claims));
  const email = "me@acme.example";
  for (const proof of [{ email_verified: true }, { email_verified: "true" }, { xms_edov: true }])
    expect(await verify({ email, ...proof })).toBe(email);
  for (const proof of [{}, { email_verified: false, xms_edov: true }, { email_verified: "false" }])
    await expect(verify({ email, ...proof })).rejects.toThrow('"email_verified" is true');
  for (const claims of [{}, { email: [email], email_verified: true }])
    await expect(verify(claims)).rejects.toThrow("is missing or is not text");
});

test("the flags choose the account's claim, and tell the API which ID tokens are the portal's", async () => {
  const server = await testSandbox().dev([
    ...[...JWT_FLAGS, "--jwks-url", `${iss}/jwks`, "--jwt-account-claim", "uid"],
    ...["--oidc-issuer", iss, "--oidc-client-id", "domaingate", "--portal-url", "http://localhost"],
  ]);
  const client = (credential) => connectClient(ManagementService, server.http, credential);
  await client(server.staffKey).createAccount({ id: "00u1" });
  const access = await shaped({ uid: "00u1", scp: ["manage"] });
  expect((await client(access).getCaller({})).account.id).toBe("00u1");
  await expect(client(await shaped({ uid: "00u1" })).getCaller({})).rejects.toThrow("an ID token");
});

test("a token already issued outlasts a block, but a key made with it does not get past the gate", async () => {
  const { owner, domain } = await world.tenant();
  await world.staff.updateAccount({ id: owner.id, addEmails: [`owner@${domain}`] });
  const signedIn = world.client(await token({ sub: owner.id }));
  await signedIn.setPolicy({ ...policy(domain, "BLOCK_ALL"), acknowledgeLockout: true });
  expect(await whoIs((await signedIn.createAccessKey({})).secret)).toBe("LOGIN_REFUSED");
  await signedIn.setPolicy(policy(domain, "ALLOW_ALL"));
  expect(await whoIs(owner.secret)).toBe("OK");
});

test("a key set that cannot be fetched lets no token in, and keys still work", async () => {
  const server = await testSandbox().dev([...JWT_FLAGS, "--jwks-url", `${iss}/broken`]);
  await connectClient(ManagementService, server.http, server.staffKey).createAccount({ id: "a" });
  expect(
    await outcomeOf(connectClient(ManagementService, server.http, await token({ sub: "a" })).getCaller({})),
  ).toBe("DEPENDENCY_UNAVAILABLE");
  await expect.poll(() => server.log).toMatch(/HTTP 500.*key set is failing/);
});

test("a key stops working when it is revoked, or when its account is deleted", async () => {
  const [revoked, deleted] = [await world.person(), await world.person()];
  await revoked.revokeAccessKey({ id: revoked.keyId });
  await world.staff.deleteAccount({ id: deleted.id });
  expect([await whoIs(revoked.secret), await whoIs(deleted.secret)]).toEqual([
    "UNAUTHENTICATED",
    "UNAUTHENTICATED",
  ]);
});

test("a key expires, and cannot make one that outlives it", async () => {
  const person = await world.person();
  const expireTime = timestampFromMs(Date.now() + 3_600_000);
  const lasting = await person.createAccessKey({ expireTime });
  expect((await world.client(lasting.secret).createAccessKey({})).key.expireTime).toEqual(expireTime);
  expect(await outcomeOf(person.createAccessKey({ expireTime: timestampFromMs(1) }))).toBe(
    "INVALID_ARGUMENT",
  );

  const { secret } = await person.createAccessKey({ expireTime: timestampFromMs(Date.now() + 3000) });
  await expect
    .poll(() =>
      world
        .client(secret)
        .getCaller({})
        .catch(({ message }) => message),
    )
    .toContain("has expired");
});

test("the last staff key cannot be revoked", async () => {
  const { keyId } = await world.staff.getCaller({});
  expect(await outcomeOf(world.staff.revokeAccessKey({ id: keyId }))).toBe("IN_USE");
});

test("failed attempts are limited without shutting a valid key out", async () => {
  const server = await testSandbox().dev();
  const attempt = (key) => outcomeOf(connectClient(ManagementService, server.http, key).getCaller({}));
  const outcomes = await Promise.all(Array.from({ length: 30 }, (_, n) => attempt(`dgk_${n}`)));
  expect(outcomes.toSorted()).toEqual([
    ...Array(10).fill("TOO_MANY_ATTEMPTS"),
    ...Array(20).fill("UNAUTHENTICATED"),
  ]);
  expect(await attempt(server.staffKey)).toBe("OK");
});
