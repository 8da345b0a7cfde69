import * as oidc from "openid-client";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { startDemoIdp } from "../../examples/auth-server/demo-idp.js";
import { startAuthServer } from "../../examples/auth-server/server.js";
import { suiteSandbox } from "../support/fixtures.js";
import { freePort } from "../support/processes.js";
import { decisions } from "../support/sandbox.js";
import { UserAgent } from "../support/user-agent.js";

// The user agent stops here, so nothing is ever sent to it.
const APP = "https://app.example";
const sandbox = suiteSandbox();
const accounts = [
  { id: "customer", verifiedEmails: ["customer@mail.example"] },
  {
    id: "employee",
    verifiedEmails: ["home@mail.example", "work@acme.example"],
    subjects: { "acme-okta": "okta-1", "other-idp": "other-1" },
  },
  {
    id: "accountant",
    verifiedEmails: ["books@acme.example"],
    subjects: { "acme-okta": "okta-2" },
    groups: ["finance"],
  },
  { id: "suspended", verifiedEmails: ["away@acme.example"], suspended: true },
].map((account) => ({ ...account, passkey: `${account.id}-key` }));
const idps = {};
let platform, sidecar, issuer;

beforeAll(async () => {
  platform = await sandbox.platform((await sandbox.redis()).url);
  sidecar = await platform.sidecar(["--grpc-listen", `unix:${sandbox.root}/gate.sock`]);
  await sidecar.ready();
  const port = await freePort();
  issuer = `http://127.0.0.1:${port}`;
  const connectors = [];
  for (const name of ["acme-okta", "other-idp"]) {
    idps[name] = await startDemoIdp("auth", "secret", `${issuer}/federation/callback`);
    sandbox.defer(idps[name].close);
    connectors.push({ name, issuer: idps[name].url, clientId: "auth", clientSecret: "secret" });
  }
  const client = { clientSecret: "secret", redirectUris: [`${APP}/home`, `${APP}/billing`] };
  const applications = [
    { ...client, clientId: "wiki", returnGroups: { [`${APP}/billing`]: "finance" } },
    { ...client, clientId: "payroll", group: "finance" },
  ];
  sandbox.defer(
    (await startAuthServer({ port, gateAddress: sidecar.grpc, accounts, applications, connectors })).close,
  );
});

beforeEach(() => setPolicy("ALLOW_ALL"));

async function setPolicy(policy, connector = "", domain = "acme.example") {
  await platform.apply([{ domain, policy, connector }]);
  const revision = await platform.control.metric("domaingate_record_revision");
  await expect.poll(() => sidecar.metric("domaingate_replica_revision")).toBe(revision);
}

async function authorize({ clientId = "wiki", agent = new UserAgent(APP), ...parameters } = {}) {
  const client = await oidc.discovery(new URL(issuer), clientId, "secret", undefined, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });
  const pkceCodeVerifier = oidc.randomPKCECodeVerifier();
  const url = oidc.buildAuthorizationUrl(client, {
    redirect_uri: `${APP}/home`,
    scope: "openid email",
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: "S256",
    ...parameters,
  });
  const flow = {
    agent,
    client,
    page: await agent.open(url),
    async type(field, value) {
      flow.page = await agent.submit(flow.page, field, value);
      return flow;
    },
    tokens: () => oidc.authorizationCodeGrant(client, flow.page.url, { pkceCodeVerifier }),
    subject: async () => (await flow.tokens()).claims().sub,
  };
  return flow;
}

const withPasskey = async (id, options) => (await authorize(options)).type("passkey", `${id}-key`);
const refusal = (text, status = 403) => ({ status, html: expect.stringContaining(text) });

test("a passkey login is refused through a second address, and the page's reference is in the decision log", async () => {
  await setPolicy("BLOCK_ALL");
  const { page } = await withPasskey("employee");
  expect(page).toMatchObject(refusal("has blocked sign-in"));
  const line = await sidecar.process.line(new RegExp(/Reference: ([\w-]+)/.exec(page.html)[1]));
  expect(JSON.parse(line)).toMatchObject({
    account_id: "employee",
    application_id: "wiki",
    method: "PASSKEY",
  });
  expect(await (await withPasskey("customer")).subject()).toBe("customer");
});

test("a login is sent on to the required identity provider, and then let in", async () => {
  await setPolicy("SSO_ONLY", "acme-okta");
  const flow = await withPasskey("employee");
  expect(flow.page.url.origin).toBe(idps["acme-okta"].url);
  await flow.type("user", "okta-1");
  expect(await flow.subject()).toBe("employee");
  expect(await (await authorize({ agent: flow.agent })).subject()).toBe("employee");
});

test("a login through another identity provider is sent on to the required one", async () => {
  await setPolicy("SSO_ONLY", "acme-okta");
  await setPolicy("SSO_ONLY", "other-idp", "other.example");
  const flow = await (await authorize()).type("email", "anyone@other.example");
  expect(flow.page.url.origin).toBe(idps["other-idp"].url);
  await flow.type("user", "other-1");
  expect(flow.page.url.origin).toBe(idps["acme-okta"].url);
});

test("a session stops counting when its connector moves to another issuer, and nobody is sent round in circles", async () => {
  await setPolicy("SSO_ONLY", "acme-okta");
  async function setIssuer(issuerUrl) {
    await platform.staff.updateConnector({ name: "acme-okta", issuerUrl });
    const discover = () => decisions(sidecar).discover({ email: "u@acme.example" });
    await expect.poll(discover).toMatchObject({ policy: { issuer: issuerUrl } });
  }
  await setIssuer(idps["acme-okta"].url);
  const flow = await (await withPasskey("employee")).type("user", "okta-1");
  expect(await flow.subject()).toBe("employee");

  await setIssuer("https://moved.example");
  expect((await authorize({ agent: flow.agent })).page).toMatchObject(refusal("not set up here"));
  await setIssuer(idps["acme-okta"].url);
  expect(await (await authorize({ agent: flow.agent })).subject()).toBe("employee");
});

test.each([
  ["identity", { clientId: "payroll" }, "may not use this application"],
  ["return", { redirect_uri: `${APP}/billing` }, "may not return to this part"],
])("a login that satisfies SSO still fails the application's %s rule", async (_rule, options, text) => {
  await setPolicy("SSO_ONLY", "acme-okta");
  const refused = await (await withPasskey("employee", options)).type("user", "okta-1");
  expect(refused.page).toMatchObject(refusal(text));
  const admitted = await (await withPasskey("accountant", options)).type("user", "okta-2");
  expect(await admitted.subject()).toBe("accountant");
});

test("the checks run in order: the account, the gate, the application", async () => {
  const options = { clientId: "payroll" };
  await setPolicy("BLOCK_ALL");
  expect((await withPasskey("suspended", options)).page).toMatchObject(refusal("is suspended"));
  expect((await withPasskey("employee", options)).page).toMatchObject(refusal("has blocked sign-in"));
});

test("tokens issued before BLOCK_ALL still work, and ALLOW_ALL restores access", async () => {
  const before = await withPasskey("employee");
  const tokens = await before.tokens();

  await setPolicy("BLOCK_ALL");
  expect((await withPasskey("employee")).page.status).toBe(403);
  expect(await oidc.fetchUserInfo(before.client, tokens.access_token, "employee")).toMatchObject({
    email: "home@mail.example",
  });
  expect((await oidc.refreshTokenGrant(before.client, tokens.refresh_token)).claims().sub).toBe("employee");

  await setPolicy("ALLOW_ALL");
  expect(await (await withPasskey("employee")).subject()).toBe("employee");
});

test("a session at the provider does not let a new authorization skip the gate", async () => {
  const { agent } = await withPasskey("employee");
  expect(await (await authorize({ agent })).subject()).toBe("employee");

  await setPolicy("BLOCK_ALL");
  const { page } = await authorize({ agent });
  expect(page).toMatchObject(refusal("has blocked sign-in"));
  const resumed = await agent.open(new URL(page.url.href.replace("/interaction/", "/auth/")));
  expect(resumed).toMatchObject(refusal("has blocked sign-in"));
  const silent = await authorize({ agent, prompt: "none" });
  expect(silent.page.url.searchParams.get("error")).toBe("interaction_required");

  await setPolicy("SSO_ONLY", "acme-okta");
  expect((await authorize({ agent })).page.url.origin).toBe(idps["acme-okta"].url);
});

test("nothing is said about a block before the person has proved who they are", async () => {
  await setPolicy("BLOCK_ALL");
  const flow = await authorize();
  const blocked = (await flow.type("email", "work@acme.example")).page;
  expect((await flow.type("email", "work@mail.example")).page).toEqual(blocked);
  expect((await flow.type("passkey", "wrong")).page).toMatchObject(refusal("not known", 401));
});

test("nobody is let in while the sidecar is down", async () => {
  await sidecar.process.stop();
  const flow = await withPasskey("customer");
  expect(flow.page).toMatchObject(refusal("unavailable", 503));
  await (await sidecar.start()).ready();
  expect(await (await flow.type("passkey", "customer-key")).subject()).toBe("customer");
});
