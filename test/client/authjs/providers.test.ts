import { readdirSync } from "node:fs";
import AzureAD from "@auth/core/providers/azure-ad";
import Google from "@auth/core/providers/google";
import Entra from "@auth/core/providers/microsoft-entra-id";
import { withDomaingate } from "domaingate/authjs";
import { withDomaingate as withDomaingate4 } from "domaingate/next-auth";
import { createTestGate } from "domaingate/testing";
import { afterEach, describe, expect, test, vi } from "vitest";
import { ROOT } from "../../support/processes.js";
import { LIBRARIES, suiteProvider } from "./libraries.js";
import { fromNextAuth } from "./next-auth-app.js";

const BLOCKED = "u@blocked.example";
const gate = createTestGate([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
const idp = suiteProvider();
const microsoft = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const TENANT = "0f8fad5b-d9cb-469f-a165-70867728950e";
const tie = (wrap, provider, id) => wrap({ providers: [provider] }, { gate, connectors: { [id]: "acme" } });

afterEach(() => vi.unstubAllEnvs());

describe.each(LIBRARIES)("$library", ({ create }) => {
  test.each([
    [{ preferred_username: BLOCKED }, "EmailDomainBlocked"],
    [{ upn: BLOCKED }, "EmailDomainBlocked"],
    [{ preferred_username: BLOCKED, email: "u@free.example" }, "EmailDomainBlocked"],
    [{ preferred_username: BLOCKED, email: "u@free.example", email_verified: true }, "in"],
    [{ preferred_username: "+15550100" }, "in"],
    [{ preferred_username: "@handle@social.example" }, "in"],
  ])("a token with %j gets: %s", async (claims, outcome) => {
    const visitor = create(idp, { gate }).visitor();
    expect(await visitor.withProvider("oidc", { sub: "1", ...claims })).toBe(outcome);
  });
});

describe("a tie to Microsoft Entra", () => {
  const AzureAD4 = fromNextAuth("providers/azure-ad");
  const token = "https://login.microsoftonline.com/common/oauth2/v2.0/token";
  test.each([
    ["by default", withDomaingate, Entra, "microsoft-entra-id"],
    ...["common", "organizations", "consumers", "9188040d-6c67-4c5b-b112-36a304b66dad"].map((tenant) => [
      tenant,
      withDomaingate,
      Entra({ issuer: microsoft(tenant) }),
      "microsoft-entra-id",
    ]),
    [
      "as plain OAuth",
      withDomaingate,
      { id: "ms", type: "oauth", token, options: { token: { params: {} } } },
      "ms",
    ],
    ["in next-auth 4", withDomaingate4, AzureAD4({}), "azure-ad"],
  ])("is refused where any tenant can sign in: %s", (_name, wrap, provider, id) => {
    expect(() => tie(wrap, provider, id)).toThrow("any Microsoft tenant");
  });

  test("is taken for one tenant, also from the environment", () => {
    expect(() =>
      tie(withDomaingate, Entra({ issuer: microsoft(TENANT) }), "microsoft-entra-id"),
    ).not.toThrow();
    expect(() => tie(withDomaingate4, AzureAD4({ tenantId: TENANT }), "azure-ad")).not.toThrow();
    vi.stubEnv("AUTH_AZURE_AD_ISSUER", microsoft(TENANT));
    expect(() => tie(withDomaingate, AzureAD, "azure-ad")).not.toThrow();
  });

  test("does not fail a build that lacks the tenant's variable, and still signs nobody in", async () => {
    vi.stubEnv("NEXT_PHASE", "phase-production-build");
    const { callbacks } = tie(withDomaingate, AzureAD, "azure-ad");
    const attempt = { user: {}, account: { provider: "azure-ad", type: "oidc" } };
    await expect(callbacks.signIn(attempt)).rejects.toThrow("any Microsoft tenant");
  });
});

test("Google as a plain OAuth provider, with no issuer, is no connector without hd", async () => {
  const provider = { id: "g", type: "oauth", authorization: "https://accounts.google.com/o/oauth2/v2/auth" };
  const attempt = {
    user: { email: "u@acme.example" },
    account: { provider: "g", type: "oauth" },
    profile: {},
  };
  await tie(withDomaingate, provider, "g").callbacks.signIn(attempt);
  expect(gate.logins.at(-1).method).toBe("CONSUMER_OAUTH");
});

test.each([
  ["a function", withDomaingate, () => ({ providers: [] }), "call withDomaingate inside it"],
  ["an unknown provider type", withDomaingate, { providers: [{ id: "x", type: "saml" }] }, "type saml"],
  ["a missing provider", withDomaingate4, { providers: [undefined] }, "providers[0]"],
  [
    "an unknown strategy",
    withDomaingate,
    { providers: [], session: { strategy: "redis" } },
    "strategy redis",
  ],
  ["next-auth 3", withDomaingate4, { providers: [], session: { jwt: true } }, "next-auth 3"],
  [
    "version 4 as 5",
    withDomaingate,
    { providers: [fromNextAuth("providers/google")({})] },
    "domaingate/next-auth",
  ],
  ["version 5 as 4", withDomaingate4, { providers: [Google({})] }, "domaingate/authjs"],
])("%s is refused at the start", (_name, wrap, config, message) => {
  expect(() => wrap(config, { gate })).toThrow(message);
});

test("next-auth 4 with only credentials, which looks like Auth.js, gets no token from the wrong gate", () => {
  const { jwt } = withDomaingate({ providers: [fromNextAuth("providers/credentials")({})] }, { gate });
  expect(() => jwt.encode({ token: {}, secret: "s" })).toThrow("domaingate/next-auth");
});

test.each([
  ["@auth/core", withDomaingate, async (name) => (await import(`@auth/core/providers/${name}`)).default],
  ["next-auth", withDomaingate4, (name) => fromNextAuth(`providers/${name}`)],
])("every provider of %s is taken by its own gate", async (library, wrap, load) => {
  // These are no providers, or load a package that is not installed.
  const skipped = /^(index|oauth|oauth-types|provider-types|email|nodemailer|passkey|webauthn)\.js$/;
  const files = readdirSync(`${ROOT}node_modules/${library}/providers`);
  const providers = [];
  for (const file of files.filter((each) => each.endsWith(".js") && !skipped.test(each)))
    providers.push((await load(file.slice(0, -3)))({ issuer: "https://idp.example", clientId: "app" }));
  expect(providers.length).toBeGreaterThan(60);
  expect(() => wrap({ providers }, { gate })).not.toThrow();
});
