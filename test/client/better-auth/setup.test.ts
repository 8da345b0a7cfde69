import { apiKey } from "@better-auth/api-key";
import { betterAuth } from "better-auth";
import { createAuthClient } from "better-auth/client";
import { getMigrations } from "better-auth/db/migration";
import { nextCookies } from "better-auth/next-js";
import { bearer, genericOAuth, organization } from "better-auth/plugins";
import { expect, test } from "vitest";
import { domaingateClient, readRefusal } from "../../../dist/client/better-auth/client/index.js";
import { domaingate } from "../../../dist/client/better-auth/index.js";
import { unheardOf } from "./cases/ways.js";
import { PASSWORD, startApp, TIED } from "./support/app.js";
import { Browser } from "./support/browser.js";
import { ORIGIN } from "./support/idp.js";
import { suiteWorld } from "./support/world.js";

const world = suiteWorld();
const tie = (providers) => (app) => ({ plugins: [app.sso()], gate: { providers } });
const routes = (gate) => () => ({ plugins: [unheardOf()], gate });
const tieSocial = (id, options) => () => ({
  socialProviders: { [id]: { clientId: "app", clientSecret: "secret", ...options } },
  gate: { providers: { [id]: "acme-okta" } },
});
const serialKeys = (...plugins) => ({
  advanced: { database: { generateId: "serial" } },
  plugins: [
    ...plugins,
    organization(),
    apiKey([{ configId: "default" }, { configId: "teams", references: "organization" }]),
  ],
});

test.each([
  ["The option gate must be", () => ({ gate: { gate: undefined } })],
  ["There is no option failOpen", () => ({ gate: { failOpen: true } })],
  ["askOnRefresh must be a boolean", () => ({ gate: { askOnRefresh: "false" } })],
  ["askOnRefresh needs the oauthProvider", () => ({ gate: { askOnRefresh: true } })],
  ["providers must be an object or a function", tie(new Map([["acme", "acme-okta"]]))],
  ["providers must be an object or a function", tie(Promise.resolve({}))],
  ["providers must be an object or a function", tie(["acme"])],
  ["providerFor needs providers to be a function", () => ({ gate: { providerFor: () => "acme" } })],
  ["moreAddresses must be a function", () => ({ gate: { moreAddresses: ["pat@free.example"] } })],
  ["methods must be an object", () => ({ gate: { methods: () => "STEAM" } })],
  ["organizationKeys must be an array of strings", () => ({ gate: { organizationKeys: [1] } })],
  ["applicationId must be a string", () => ({ gate: { applicationId: 7 } })],
  ["No ssoProvider row has the id 1", tie({ own: { connector: "acme-okta", rowId: "1" } })],
  ["requireSignature: true", () => ({ plugins: [bearer()], gate: { providers: () => undefined } })],
  ["listed twice", () => ({ plugins: [domaingate({ gate: world.gate })] })],
  ["List it before next-cookies", () => ({ plugins: [nextCookies()] })],
  ["any user could register that id", tie({ okta: "acme-okta" })],
  ["providers.acme must be a connector's name", tie({ acme: "" })],
  ["providers.acme must be a connector's name", tie({ acme: { connector: "acme-okta", isuer: "x" } })],
  ["names more than one provider", tie({ acme: { connector: "acme-okta", rowId: "1" } })],
  ["needs the sso plug-in", () => ({ gate: { providers: { own: { connector: "acme-okta", rowId: "1" } } } })],
  ["No plug-in has the route /typo", routes({ mintingRoutes: ["/typo"] })],
  ["mintingRoutes must be an array", routes({ mintingRoutes: "/unheard-of/enter" })],
  ["must be one of PASSKEY", routes({ methods: { "/unheard-of/enter": "FEDERATION" } })],
  [
    "is known, and cannot be set",
    (app) => ({ plugins: [app.sso()], gate: { methods: { "/sso/callback": "PASSKEY" } } }),
  ],
  ["requireSignature: true", (app) => ({ plugins: [app.sso(), bearer()], gate: TIED })],
  ["set its hd to one domain", tieSocial("google", {})],
  ["set its hd to one domain", tieSocial("google", { hd: "*" })],
  ["set its tenantId to one tenant", tieSocial("microsoft", { tenantId: "organizations" })],
  ["List their configIds in organizationKeys", () => serialKeys()],
  [
    "this is 1.7.29",
    () => ({ plugins: [{ id: "earlier", init: () => ({ context: { version: "1.7.29" } }) }] }),
  ],
  ["this is 1.8.0", () => ({ plugins: [{ id: "later", init: () => ({ context: { version: "1.8.0" } }) }] })],
])("it refuses to start: %s", async (why, configure) => {
  await expect(startApp(world, configure)).rejects.toThrow(why);
});

test("it starts ahead of a framework's cookie plug-in", async () => {
  const app = await startApp(world, () => ({ plugins: [nextCookies()], first: true }));
  expect((await app.browser().get("/ok")).body).toEqual({ ok: true });
});

test.each([
  tieSocial("google", { hd: "acme.example" }),
  tieSocial("microsoft", { tenantId: "acme" }),
  (app) => ({ plugins: [app.sso(), bearer({ requireSignature: true })], gate: TIED }),
])("it starts once the fault is mended: %#", async (configure) => {
  expect((await (await startApp(world, configure)).browser().get("/ok")).body).toEqual({ ok: true });
});

test.each([true, false])(
  "it warns unless password sign-ups must verify: %s",
  async (requireEmailVerification) => {
    const logged = [];
    const logger = { level: "warn", log: (_level, message) => logged.push(message) };
    await startApp(world, () => ({ logger, emailAndPassword: { requireEmailVerification } }));
    expect(logged.join().includes("under no policy")).toBe(!requireEmailVerification);
  },
);

test("it starts before the first migration, with a warning that a rowId is unchecked", async () => {
  const app = await startApp(world, (app) => ({ plugins: [app.sso()] }));
  app.database.exec("DROP TABLE ssoProvider");
  app.options.logger.level = "warn";
  await app.replica({ providers: { own: { connector: "acme-okta", rowId: "1" } } });
  expect(app.logged.join()).toContain("could not check the rowId");
});

test("the client plug-in discovers, and reads a refusal but no other error", async () => {
  const app = await startApp(world, (app) => ({ plugins: [app.sso()], gate: TIED }));
  await app.signUp();
  await app.policy("SSO_ONLY");
  const customFetchImpl = (url, init) => app.auth.handler(new Request(url, init));
  const client = createAuthClient({
    baseURL: ORIGIN,
    plugins: [domaingateClient()],
    fetchOptions: { customFetchImpl },
  });
  const route = { providerId: "acme", signIn: "sso" };
  expect((await client.domaingate.discover({ email: app.email })).data.sso).toMatchObject(route);
  const signIn = async (password) =>
    readRefusal((await client.signIn.email({ email: app.email, password })).error);
  expect(await signIn(PASSWORD)).toMatchObject({
    ...route,
    code: "EmailDomainRequiresSso",
    decisionId: app.decision.decisionId,
  });
  expect(await signIn("not the password")).toBeUndefined();
  expect([readRefusal(null), readRefusal(new URLSearchParams("error=state_mismatch"))]).toEqual([
    undefined,
    undefined,
  ]);
});

test("with serial ids, an organization's key is not taken for that of the user with its number", async () => {
  const app = await startApp(world, (app) => ({
    ...serialKeys(app.sso()),
    gate: { ...TIED, organizationKeys: ["teams"] },
  }));
  const squatter = await app.signUp({ verified: false });
  await squatter.post("/api-key/create");
  const admin = await app.signUp({ email: "admin@free.example" });
  const { id } = (await admin.post("/organization/create", { name: "Team", slug: "team" })).body;
  expect(id).toBe((await squatter.user()).id);
  const { key } = (await admin.post("/api-key/create", { configId: "teams", organizationId: id })).body;
  await app.policy("SSO_ONLY");
  expect((await app.signInSso(app.browser())).code).toBeUndefined();
  expect(app.rows("apikey")).toMatchObject([{ configId: "teams" }]);
  expect((await app.auth.api.verifyApiKey({ body: { key, configId: "teams" } })).valid).toBe(true);
});

test("moreAddresses can read the database during a sign-up", async () => {
  const moreAddresses = async (_user, adapter) =>
    (await adapter.findMany({ model: "user" })).map(({ email }) => email);
  const app = await startApp(world, () => ({ gate: { moreAddresses } }));
  await app.signUp();
  expect(app.asked.at(-1).verifiedEmails).toEqual([app.email]);
});

test("an address from a social provider counts without email_verified", async () => {
  const plugins = [genericOAuth({ config: [{ providerId: "social", ...world.idp.oauth }] })];
  const app = await startApp(world, () => ({ plugins }));
  async function signIn(email) {
    const browser = app.browser();
    const { body } = await browser.post("/sign-in/social", { provider: "social", callbackURL: "/home" });
    return (await browser.get(await world.idp.answer(body.url, email, { email_verified: undefined }))).code;
  }
  expect(await signIn(app.email)).toBeUndefined();
  await app.policy("BLOCK_ALL");
  for (const email of [app.email, `new@${app.domain}`])
    expect(await signIn(email)).toBe("EmailDomainBlocked");
  expect(app.rows("user")).toMatchObject([{ email: app.email, emailVerified: 0 }]);
});

test("the migration is one column, and nobody signs in without it", async () => {
  const app = await startApp(world);
  await app.signUp();
  app.database.exec("DELETE FROM session; ALTER TABLE session DROP COLUMN domaingateLogin");
  const migrations = await getMigrations(app.options);
  expect(await migrations.compileMigrations()).toMatch(
    /^alter table "session" add column "domaingateLogin" text;\s*$/,
  );

  const checked = () => new Browser(betterAuth({ ...app.options, advanced: {} }));
  await expect(app.signIn(checked())).rejects.toThrow("domaingateLogin");
  expect((await app.signIn(new Browser(betterAuth(app.options)))).status).toBe(500);
  expect(app.rows("session")).toEqual([]);

  await migrations.runMigrations();
  expect((await app.signIn(checked())).status).toBe(200);
});

test("a plug-in that two Better Auths share is gated by each one's own gate, or by none", async () => {
  const plugins = [apiKey({ enableSessionForAPIKeys: true })];
  const [app, other] = [
    await startApp(world, () => ({ plugins })),
    await startApp(world, () => ({ plugins })),
  ];
  const { key } = (await (await app.signUp()).post("/api-key/create")).body;
  await app.policy("BLOCK_ALL");
  expect((await app.browser({ "x-api-key": key }).get("/get-session")).code).toBe("EmailDomainBlocked");
  expect(other.asked).toEqual([]);
  expect((await Object.assign(app.ungated(), { headers: { "x-api-key": key } }).user()).email).toBe(
    app.email,
  );
});
