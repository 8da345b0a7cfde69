import { admin, jwt } from "better-auth/plugins";
import { expect } from "vitest";
import { memoryStorage, startApp, TIED } from "../support/app.js";

const HOUR = 3600;
/** Every use of a session is due to extend it. */
const EAGER = { expiresIn: HOUR, updateAge: 0 };
const READ = (browser) => browser.get("/get-session", { disableCookieCache: true });

/** Brings the session near its end, uses it, and says whether it has more time afterwards. It must live on either way. */
async function isExtended(app, browser, use = READ) {
  const { internalAdapter } = await app.auth.$context;
  const { token } = (await browser.get("/get-session", { disableRefresh: true })).body.session;
  const expiresAt = new Date(Date.now() + HOUR * 500);
  await internalAdapter.updateSession(token, { expiresAt });
  expect((await use(browser)).status).toBe(200);
  return (await internalAdapter.findSession(token)).session.expiresAt > expiresAt;
}

const USES = {
  "in the database": [() => ({})],
  "behind the cookie cache": [() => ({ session: { ...EAGER, cookieCache: { enabled: true } } })],
  "in secondary storage": [() => ({ secondaryStorage: memoryStorage() })],
  "with no database": [() => ({ database: undefined })],
  "on another route": [() => ({}), (browser) => browser.get("/list-accounts")],
  "by a deferred refresh": [
    () => ({ session: { ...EAGER, deferSessionRefresh: true } }),
    (browser) => browser.post("/get-session"),
  ],
};

export const EXTENSION = {
  ...Object.fromEntries(
    Object.entries(USES).map(([where, [options, use]]) => [
      `a session ${where} is extended only on an allow`,
      async (world) => {
        const app = await startApp(world, () => ({ session: EAGER, ...options() }));
        const browser = await app.signUp({ verified: false });
        const { internalAdapter } = await app.auth.$context;
        await internalAdapter.updateUserByEmail(app.email, { emailVerified: true });
        app.down = true;
        expect(await isExtended(app, browser, use)).toBe(false);
        app.down = false;
        await app.signIn();
        expect(await isExtended(app, browser, use)).toBe(true);
        await app.policy("BLOCK_ALL");
        expect(await isExtended(app, browser, use)).toBe(false);
      },
    ]),
  ),

  async "under SSO_ONLY, only a session that came through the provider is extended"(world) {
    const app = await startApp(world, (app) => ({ session: EAGER, plugins: [app.sso()], gate: TIED }));
    const [old, federated] = [await app.signUp(), app.browser()];
    await app.policy("SSO_ONLY");
    await app.signInSso(federated);
    expect([await isExtended(app, old), await isExtended(app, federated)]).toEqual([false, true]);
  },

  async "a blocked admin cannot extend a session in another's name"(world) {
    const app = await startApp(world, () => ({ session: EAGER, plugins: [admin()] }));
    const browser = await app.signUp();
    const { id: userId } = await (await app.signUp({ email: "other@free.example" })).user();
    app.database.prepare("UPDATE user SET role = 'admin' WHERE email = ?").run(app.email);
    await browser.post("/admin/impersonate-user", { userId });
    browser.cookies.delete("__Secure-better-auth.dont_remember");
    expect(await isExtended(app, browser)).toBe(true);
    await app.policy("BLOCK_ALL");
    expect(await isExtended(app, browser)).toBe(false);
  },

  async "once a question has gone unanswered, reading a session does not wait for the sidecar"(world) {
    const app = await startApp(world, () => ({ session: EAGER, plugins: [jwt()] }));
    const browser = await app.signUp();
    const read = async () => {
      const { body, headers } = await READ(browser);
      return [body.user.email, headers.has("set-auth-jwt")];
    };
    app.down = true;
    expect(await read()).toEqual([app.email, false]);
    app.down = false;
    app.afterDecision = () => new Promise(() => {});
    expect(await read()).toEqual([app.email, false]);
    app.afterDecision = undefined;
    await expect.poll(read).toEqual([app.email, true]);
  },
};
