import { discoverSso } from "domaingate/authjs";
import { createTestGate } from "domaingate/testing";
import { describe, expect, test } from "vitest";
import { createApp, PROVIDER_IDS } from "./app.js";
import { LIBRARIES, suiteProvider } from "./libraries.js";
import { Passkey } from "./passkey.js";

const email = "u@acme.example";
const SSO = [{ domain: "acme.example", policy: "SSO_ONLY", connector: "acme-okta" }];
const idp = suiteProvider(PROVIDER_IDS);
const gateWith = (issuer) =>
  createTestGate(SSO, {
    issuers: issuer && { "acme-okta": issuer },
    displayNames: { "acme-okta": "Acme & Co" },
  });
const queryOf = (visitor) => Object.fromEntries(visitor.location.searchParams);

describe.each(LIBRARIES)("$library", ({ create }) => {
  const start = (options, overrides) => create(idp, { gate: gateWith(), ...options }, overrides);

  test("a tie that was added a moment ago counts, and is asked for once a login", async () => {
    const [ties, asked] = [new Map(), []];
    const connectors = async (login) => asked.push(login) && ties.get(login.providerId);
    const app = start({ gate: gateWith(idp.url), connectors }, { session: { strategy: "jwt" } });
    expect(await app.visitor().withProvider("oidc", { email })).toBe("SsoNotSetUp");
    expect(app.errors[0]).toMatchObject({ ssoProblem: "no_tie", providerId: undefined });
    expect(app.errors[0].message).toContain("through oidc has no tie to the connector acme-okta");
    ties.set("oidc", "acme-okta");
    expect(await app.visitor().withProvider("oidc", { email })).toBe("in");
    expect(await app.visitor().withLink(email)).toBe("EmailDomainRequiresSso");
    const login = { providerId: "oidc", issuer: idp.url, claims: { aud: "app" }, profile: { email } };
    expect(asked).toMatchObject([login, login]);
  });

  test.each([
    ["acme", "in"],
    ["beta", "EmailDomainRequiresSso"],
    ["unknown", "SsoNotSetUp"],
  ])("a broker's login for the tenant %s gets: %s", async (tenant, outcome) => {
    const ties = { acme: { connector: "acme-okta", issuer: "urn:acme" }, beta: "beta-entra" };
    const connectors = async ({ claims }) => ties[claims.tenant];
    const app = start({ gate: gateWith("urn:acme"), connectors, providerFor: async () => "oidc" });
    expect(await app.visitor().withProvider("oidc", { email, tenant })).toBe(outcome);
  });

  test.each([
    ["throws", () => Promise.reject(new Error("no database"))],
    ["gives true", () => true],
    ["gives an empty name", () => ""],
    ["gives a whole row", () => ({ connector: "acme-okta", secret: "s" })],
    ["gives a null issuer", () => ({ connector: "acme-okta", issuer: null })],
  ])("the login is refused if the function %s", async (_name, connectors) => {
    const visitor = start({ connectors }).visitor();
    expect(await visitor.withProvider("oidc", { email: "u@free.example" })).toBe("LoginGateUnavailable");
  });

  test("another issuer is logged as that, and the person is not sent there again", async () => {
    const app = start({ gate: gateWith("https://elsewhere.example"), refusalPage: "/refused" });
    const visitor = app.visitor();
    expect(await visitor.withProvider("okta", { email })).toBe("SsoNotSetUp");
    expect(queryOf(visitor)).not.toHaveProperty("provider_id");
    expect(app.errors).toMatchObject([{ ssoProblem: "wrong_issuer" }]);
    expect(app.errors[0].message).toContain(
      `"${idp.url}", and the connector acme-okta has "https://elsewhere`,
    );
  });

  describe.each([
    ["a fixed tie", {}],
    ["providerFor", { connectors: () => undefined, providerFor: async (name) => name.slice(5) }],
  ])("the way back, from %s", (_name, options) => {
    test.each([
      ["credentials", (visitor) => visitor.withCredentials({ id: "1", email })],
      ["a link", (visitor) => visitor.withLink(email)],
      ["another provider", (visitor) => visitor.withProvider("oidc", { email })],
    ])("reaches the refusal page after %s, whatever the redirect callback does", async (_way, signIn) => {
      const redirect = ({ url, baseUrl }) => (url.includes("refused") ? undefined : baseUrl);
      const app = start({ ...options, refusalPage: "/refused" }, { callbacks: { redirect } });
      const visitor = app.visitor();
      expect(await signIn(visitor)).toBe("EmailDomainRequiresSso");
      expect(visitor.location.pathname).toBe("/refused");
      expect(queryOf(visitor)).toMatchObject({
        decision_id: app.errors[0].decisionId,
        required_connector_display_name: "Acme & Co",
        provider_id: "okta",
      });
      expect(Object.values(app.rows).flat()).toEqual([]);
    });
  });

  test.each([
    [{ connectors: {} }, "No provider is tied to the connector acme-okta"],
    [{ connectors: () => undefined }, "Without providerFor, no provider can be offered"],
    [{ providerFor: () => Promise.reject(new Error("no database")) }, "providerFor failed"],
    [{ providerFor: () => ({ id: "okta" }) }, "must give a provider's id"],
  ])("with no way back the denial stands, and the log says why: %#", async (options, why) => {
    const app = start(options);
    expect(await app.visitor().withProvider("oidc", { email })).toBe("EmailDomainRequiresSso");
    expect(app.errors).toMatchObject([{ providerId: undefined, message: expect.stringContaining(why) }]);
  });

  /** A login as the library reports it, from a provider that no test can reach. Gives the login that was asked about. */
  async function askedAbout(configured, claims, tie) {
    const gate = createTestGate();
    const providers = [{ id: "shared", type: "oauth", issuer: configured }];
    const app = start({ gate, connectors: async () => tie }, { providers });
    const id_token = `.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.`;
    const account = { provider: "shared", type: "oauth", id_token };
    await app.config.callbacks.signIn({ user: { email }, account, profile: claims }).catch(() => {});
    return gate.logins[0]?.method ?? "nothing";
  }

  const entra = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
  const pinned = (tenant) => ({ connector: "acme-okta", issuer: entra(tenant) });
  test.each([
    [undefined, { iss: "accounts.google.com" }, "acme-okta", "CONSUMER_OAUTH"],
    [undefined, { iss: "accounts.google.com", hd: "acme.example" }, "acme-okta", "FEDERATION"],
    [entra("common"), { iss: entra("a") }, "acme-okta", "nothing"],
    [entra("common"), { iss: entra("a") }, pinned("common"), "nothing"],
    [entra("common"), { iss: entra("b") }, pinned("a"), "CONSUMER_OAUTH"],
    [entra("common"), { iss: entra("a") }, pinned("a"), "FEDERATION"],
  ])(
    "a resolved tie has a fixed one's guards: %s, %j, %j is asked as %s",
    async (configured, claims, tie, method) => {
      expect(await askedAbout(configured, claims, tie)).toBe(method);
    },
  );
});

test("a passkey is refused with a refusal page too, though WebAuthn ignores a redirect", async () => {
  const app = createApp(idp, { gate: gateWith(), refusalPage: "/refused" });
  const outcome = await app.visitor().withPasskey(new Passkey(), { action: "register", email });
  expect(outcome).toBe("EmailDomainRequiresSso");
  expect(app.rows.sessions).toEqual([]);
  expect(app.errors).toMatchObject([{ providerId: "okta", requiredConnectorDisplayName: "Acme & Co" }]);
});

test("discoverSso gives the provider for a typed address", async () => {
  const options = { gate: gateWith(), connectors: { okta: { connector: "acme-okta" } } };
  const route = { connector: "acme-okta", connectorDisplayName: "Acme & Co", providerId: "okta" };
  expect(await discoverSso(email, options)).toEqual(route);
  expect(await discoverSso(email, { ...options, providerFor: async () => "new" })).toMatchObject({
    providerId: "new",
  });
  expect(await discoverSso("u@free.example", options)).toBeUndefined();
});
