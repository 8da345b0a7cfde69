import { beforeAll, expect, test } from "vitest";
import { PASSWORD } from "../../examples/keycloak/realms.js";
import { tryEachPolicy } from "./support/matrix.js";
import { createRealm, idp, outcomeOf } from "./support/realm.js";
import { admin, KEYCLOAK, useStage } from "./support/stage.js";
import { APP, Visitor } from "./support/visitor.js";

const EXCHANGE = {
  grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
  subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
};
const stage = useStage();
let realm;

beforeAll(async () => {
  realm = await createRealm(stage, { revokeRefreshToken: true, eventsEnabled: true });
  // The legacy exchange needs the client `legacy` to be permitted each target.
  const server = `${await realm.clientPath("realm-management")}/authz/resource-server`;
  const enable = async (path) => (await realm.send("PUT", path, { enabled: true })).json();
  const permissions = [
    (await enable(`${await realm.clientPath("saml")}/management/permissions`)).scopePermissions[
      "token-exchange"
    ],
    (await enable("/identity-provider/instances/acme/management/permissions")).scopePermissions[
      "token-exchange"
    ],
    (await enable("/users-management-permissions")).scopePermissions.impersonate,
  ];
  await realm.create(`${server}/policy/client`, { name: "legacy", clients: ["legacy"] });
  for (const id of permissions)
    await realm.update(`${server}/permission/scope/${id}`, { policies: ["legacy"] });
});

function way(name, expected, prepare) {
  tryEachPolicy(stage, name, expected, async () => {
    const person = await realm.add();
    return { realm, person, attempt: await prepare(person) };
  });
}

const password = { method: "PASSWORD" };
const federation = { method: "FEDERATION", connector: "acme" };
const basic = ({ username }) => ({ authorization: `Basic ${btoa(`${username}:${PASSWORD}`)}` });

async function tokensFromSso(person, client_id, scope = "openid") {
  await realm.link(person, "acme");
  const url = realm.loginUrl({ kc_idp_hint: "acme", client_id, scope });
  return realm.redeem(await realm.signIn(person, url), client_id);
}

async function tokensAtProvider(person) {
  await realm.link(person, "acme");
  return idp.passwordGrant(person, { client_id: "broker", scope: "openid" });
}

async function impersonate({ id }) {
  return fetch(`${KEYCLOAK}/admin/realms/${realm.name}/users/${id}/impersonation`, {
    method: "POST",
    headers: { authorization: `Bearer ${await admin.token()}` },
  });
}

way("the password grant", password, (person) => () => realm.passwordGrant(person));

way("an offline token", password, async (person) => {
  const tokens = await realm.passwordGrant(person, { scope: "offline_access" });
  return () => realm.refresh(tokens);
});

way("an offline token from SSO", federation, async (person) => {
  const tokens = await tokensFromSso(person, "app", "offline_access");
  return () => realm.refresh(tokens);
});

way("CIBA", { method: "OTHER" }, async ({ username }) => {
  const { auth_req_id } = await realm.post({ login_hint: username, scope: "openid" }, "ext/ciba/auth");
  await fetch(`${realm.url}/protocol/openid-connect/ext/ciba/auth/callback`, {
    method: "POST",
    headers: { authorization: stage.tap.cibaToken, "content-type": "application/json" },
    body: JSON.stringify({ status: "SUCCEED" }),
  });
  return () => realm.post({ grant_type: "urn:openid:params:grant-type:ciba", auth_req_id });
});

way("a token exchange", password, async (person) => {
  const { access_token } = await realm.passwordGrant(person);
  return () => realm.post({ ...EXCHANGE, subject_token: access_token });
});

way("a token exchange after SSO", federation, async (person) => {
  const { access_token } = await tokensFromSso(person, "app");
  return () => realm.post({ ...EXCHANGE, subject_token: access_token });
});

for (const [name, form] of [
  ["a token", {}],
  ["a SAML assertion", { audience: "saml", requested_token_type: "urn:ietf:params:oauth:token-type:saml2" }],
]) {
  way(`a legacy exchange for ${name}`, password, async (person) => {
    const { access_token } = await realm.passwordGrant(person, { client_id: "legacy" });
    return () => realm.post({ ...EXCHANGE, client_id: "legacy", subject_token: access_token, ...form });
  });
}

way("a legacy exchange for a provider's stored token", federation, async (person) => {
  const { access_token } = await tokensFromSso(person, "legacy");
  return () =>
    realm.post({ ...EXCHANGE, client_id: "legacy", subject_token: access_token, requested_issuer: "acme" });
});

way("a legacy exchange that impersonates, for a stored token", { method: "OTHER" }, async (person) => {
  await tokensFromSso(person, "legacy");
  const form = { client_id: "legacy", requested_subject: person.id, requested_issuer: "acme" };
  return () => realm.post({ grant_type: EXCHANGE.grant_type, ...form });
});

way("a legacy exchange of a provider's token", federation, async (person) => {
  const { access_token } = await tokensAtProvider(person);
  return () =>
    realm.post({ ...EXCHANGE, client_id: "legacy", subject_token: access_token, subject_issuer: "acme" });
});

way("a legacy exchange that impersonates", { method: "OTHER" }, ({ username }) => () => {
  return realm.post({ grant_type: EXCHANGE.grant_type, client_id: "legacy", requested_subject: username });
});

way("the JWT authorization grant", federation, async (person) => {
  const { id_token } = await tokensAtProvider(person);
  return () => realm.post({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion: id_token });
});

way("UMA", password, async (person) => {
  const { access_token } = await realm.passwordGrant(person);
  return async () => {
    const response = await fetch(`${realm.url}/protocol/openid-connect/token`, {
      method: "POST",
      headers: { authorization: `Bearer ${access_token}` },
      body: new URLSearchParams({
        grant_type: "urn:ietf:params:oauth:grant-type:uma-ticket",
        audience: "app",
      }),
    });
    return response.json();
  };
});

way("Docker", password, (person) => async () => {
  const url = `${realm.url}/protocol/docker-v2/auth?service=registry&scope=repository:wiki:pull`;
  return (await fetch(url, { headers: basic(person), redirect: "manual" })).json();
});

way("SAML ECP", { ...password, refusal: "NoPassive" }, (person) => async () => {
  const request = realm.samlRequest("saml", `AssertionConsumerServiceURL="${APP}"`);
  const response = await fetch(`${realm.url}/protocol/saml`, {
    method: "POST",
    headers: { ...basic(person), "content-type": "text/xml" },
    body: `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${request}</s:Body></s:Envelope>`,
  });
  return { url: new URL(APP), html: `${new URLSearchParams({ SAMLResponse: btoa(await response.text()) })}` };
});

way("impersonation", { method: "OTHER" }, (person) => async () => {
  const response = await impersonate(person);
  return response.ok ? { token: true } : response.json();
});

way("the cookie of an impersonation", { method: "OTHER", sso: "at the provider" }, async (person) => {
  const visitor = new Visitor();
  visitor.keepCookies(await impersonate(person));
  return () => visitor.open(realm.loginUrl());
});

test("a refused impersonation leaves no cookie that works", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await stage.setPolicy(person, "BLOCK_ALL");
  const response = await impersonate(person);
  visitor.keepCookies(response);
  await stage.setPolicy(person, "ALLOW_ALL");

  expect(response.status).toBe(403);
  expect(outcomeOf(await visitor.open(realm.loginUrl({ prompt: "none" })))).toBe("login_required");
});

test("a service account needs no sidecar", async () => {
  await stage.tap.down();
  expect(outcomeOf(await realm.post({ grant_type: "client_credentials" }))).toBe("in");
});

test("by default an ordinary refresh is not asked about", async () => {
  const person = await realm.add();
  const tokens = await realm.passwordGrant(person);
  await stage.setPolicy(person, "BLOCK_ALL");
  expect(outcomeOf(await realm.refresh(tokens))).toBe("in");
});

test("an outage does not use up a refresh token that works only once", async () => {
  const tokens = await realm.passwordGrant(await realm.add(), { scope: "offline_access" });
  await stage.tap.down();
  expect(await realm.refresh(tokens)).toMatchObject({ status: 503, error: "temporarily_unavailable" });
  await stage.tap.up();
  expect(outcomeOf(await realm.refresh(tokens))).toBe("in");
  expect(await realm.refresh(tokens)).toMatchObject({ error: "invalid_grant" });
});

test("a refusal gives its decision id to the client, and to the realm's events", async () => {
  const person = await realm.add();
  await stage.setPolicy(person, "BLOCK_ALL");
  const response = await realm.passwordGrant(person);

  const [{ accountId, applicationId, answer }] = stage.tap.asked;
  expect([accountId, applicationId]).toEqual([person.id, "app"]);
  expect(response).toEqual({
    status: 400,
    error: "invalid_grant",
    error_description: `EmailDomainBlocked (decision ${answer.decisionId})`,
  });
  expect(await realm.get(`/events?user=${person.id}`)).toMatchObject([
    { type: "LOGIN_ERROR", details: { reason: "EmailDomainBlocked", decision_id: answer.decisionId } },
  ]);
});

test.each([
  ["an error", (response) => response.writeHead(503).end('{"decision": "DECISION_ALLOW"}')],
  ["an empty body", (response) => response.end()],
  ["no decision", (response) => response.end("{}")],
  ["an unknown decision", (response) => response.end('{"decision": "DECISION_MAYBE"}')],
  ["a page", (response) => response.end("<html>")],
  ["a broken connection", (response) => response.destroy()],
  ["silence", () => {}],
])("%s from the sidecar's address lets nobody in", async (_name, fault) => {
  const person = await realm.add();
  stage.tap.fault = fault;
  expect(await realm.passwordGrant(person)).toMatchObject({ status: 503, error: "temporarily_unavailable" });
});
