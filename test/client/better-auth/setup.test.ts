import { apiKey } from "@better-auth/api-key";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { nextCookies } from "better-auth/next-js";
import { expect, test } from "vitest";
import { domaingate } from "../../../dist/client/better-auth/index.js";
import { unheardOf } from "./cases/ways.js";
import { startApp } from "./support/app.js";
import { Browser } from "./support/browser.js";
import { suiteWorld } from "./support/world.js";

const world = suiteWorld();
const tie = (providers) => (app) => ({ plugins: [app.sso()], gate: { providers } });
const routes = (gate) => () => ({ plugins: [unheardOf()], gate });

test.each([
  ["The option gate must be", () => ({ gate: { gate: undefined } })],
  ["There is no option failOpen", () => ({ gate: { failOpen: true } })],
  ["askOnRefresh must be a boolean", () => ({ gate: { askOnRefresh: "false" } })],
  ["askOnRefresh needs the oauthProvider", () => ({ gate: { askOnRefresh: true } })],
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
  ["this is 1.8.0", () => ({ plugins: [{ id: "later", init: () => ({ context: { version: "1.8.0" } }) }] })],
])("it refuses to start: %s", async (why, configure) => {
  await expect(startApp(world, configure)).rejects.toThrow(why);
});

test("it starts ahead of a framework's cookie plug-in", async () => {
  const app = await startApp(world, () => ({ plugins: [nextCookies()], first: true }));
  expect((await app.browser().get("/ok")).body).toEqual({ ok: true });
});

test("the migration is one column, and nobody signs in without it", async () => {
  const app = await startApp(world);
  await app.signUp();
  app.database.exec("DELETE FROM session; ALTER TABLE session DROP COLUMN domaingateLogin");
  const migrations = await getMigrations(app.options);
  expect(await migrations.compileMigrations()).toMatch(
    /^alter table "session" add column "domaingateLogin" text;\s*$/,
  );

  await expect(app.signIn(new Browser(betterAuth(app.options)))).rejects.toThrow("domaingateLogin");
  const unchecked = betterAuth({ ...app.options, advanced: { database: { validateSchema: false } } });
  expect((await app.signIn(new Browser(unchecked))).status).toBe(500);
  expect(app.rows("session")).toEqual([]);

  await migrations.runMigrations();
  expect((await app.signIn(new Browser(betterAuth(app.options)))).status).toBe(200);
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
