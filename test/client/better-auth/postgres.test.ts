import { apiKey } from "@better-auth/api-key";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { PASSWORD, startApp, TIED } from "./support/app.js";
import { oauthClient, oauthPlugins } from "./support/oauth.js";
import { suiteWorld } from "./support/world.js";

const world = suiteWorld();

// With one connection, a query outside an open transaction would wait for ever.
test("on PostgreSQL with numeric ids and one connection, a domain goes from passwords to SSO to a block", async () => {
  const database = new pg.Pool({
    connectionString: await world.sandbox.database(),
    max: 1,
  });
  onTestFinished(() => database.end());
  const app = await startApp(world, (app) => ({
    database,
    advanced: { database: { generateId: "serial" } },
    plugins: [app.sso(), apiKey({ enableSessionForAPIKeys: true }), ...oauthPlugins()],
    gate: { ...TIED, askOnRefresh: true },
  }));
  const [kim, lee] = [`kim@${app.domain}`, `lee@${app.domain}`];
  const [old, squatter, late] = await Promise.all(
    [app.email, kim, lee].map((email) => app.signUp({ email, verified: false })),
  );
  async function verify(browser, email) {
    await browser.post("/send-verification-email", { email });
    return browser.get(app.sent.url);
  }
  expect((await verify(old, app.email)).code).toBeUndefined();
  const { key } = (await old.post("/api-key/create")).body;

  await app.policy("SSO_ONLY");
  expect((await app.signIn()).code).toBe("EmailDomainRequiresSso");
  expect((await app.browser({ "x-api-key": key }).get("/get-session")).code).toBe("EmailDomainRequiresSso");
  expect([(await verify(late, lee)).code, await late.user()]).toEqual(["EmailDomainRequiresSso", undefined]);
  expect([(await app.signInSso(app.browser(), { email: kim })).code, await squatter.user()]).toEqual([
    undefined,
    undefined,
  ]);
  const browser = app.browser();
  await app.signInSso(browser, { start: { email: app.email } });
  expect((await browser.user()).id).toBe((await old.user()).id);
  const change = { currentPassword: PASSWORD, newPassword: PASSWORD, revokeOtherSessions: true };
  expect((await browser.post("/change-password", change)).code).toBeUndefined();
  const client = await oauthClient(app, browser);
  const { body: tokens, code } = await client.refresh(await client.tokens(browser));
  expect(code).toBeUndefined();

  await app.policy("BLOCK_ALL");
  expect((await client.refresh(tokens)).code).toBe("EmailDomainBlocked");
  expect((await app.signInSso(app.browser())).code).toBe("EmailDomainBlocked");
  await app.auth.api.endRefusedSessions({ body: { domain: app.domain } });
  expect(await browser.user()).toBeUndefined();
});
