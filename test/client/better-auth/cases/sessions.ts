import { createAuthEndpoint, createAuthMiddleware, sessionMiddleware } from "better-auth/api";
import { setSessionCookie } from "better-auth/cookies";
import {
  bearer,
  deviceAuthorization,
  emailOTP,
  jwt,
  magicLink,
  multiSession,
  oneTimeToken,
  twoFactor,
} from "better-auth/plugins";
import { expect } from "vitest";
import { memoryStorage, PASSWORD, startApp, TIED } from "../support/app.js";
import { approve, DEVICE_GRANT, oauthClient, oauthPlugins } from "../support/oauth.js";
import { CONNECTOR } from "../support/world.js";

const FORGED = { domaingateLogin: JSON.stringify({ method: "FEDERATION", connector: CONNECTOR }) };
const mint = (browser) => browser.get("/one-time-token/generate");

/** An SSO_ONLY domain, and a session that came through its provider for someone who also has a password. */
async function federated(world, plugins, { gate, ...options } = {}) {
  const app = await startApp(world, (app) => ({
    plugins: [app.sso(), ...plugins],
    gate: { ...TIED, ...gate },
    ...options,
  }));
  const old = await app.signUp();
  await app.policy("SSO_ONLY");
  const browser = app.browser();
  expect((await app.signInSso(browser)).code).toBeUndefined();
  return { app, browser, old };
}

export const SESSIONS = {
  async "a session from before a block lasts"(world) {
    const app = await startApp(world, () => ({ plugins: [multiSession()] }));
    const browser = await app.signUp();
    await app.policy("BLOCK_ALL");
    app.asked.length = 0;
    expect((await browser.post("/update-user", { name: "Still here" })).code).toBeUndefined();
    expect(
      (await browser.post("/multi-session/set-active", { sessionToken: app.rows("session")[0].token })).code,
    ).toBeUndefined();
    expect(
      (await browser.post("/change-password", { currentPassword: PASSWORD, newPassword: "another password" }))
        .code,
    ).toBeUndefined();
    expect((await browser.user()).name).toBe("Still here");
    expect((await browser.post("/sign-out")).code).toBeUndefined();
    expect(app.asked).toEqual([]);
  },

  async "a login is one question, with the account, the application and further addresses"(world) {
    const gate = { applicationId: "wiki", moreAddresses: async () => ["pat@free.example"] };
    const app = await startApp(world, () => ({ gate }));
    const { id } = await (await app.signUp()).user();
    app.asked.length = 0;
    await app.signIn();
    const verifiedEmails = [app.email, "pat@free.example"];
    expect(app.asked).toEqual([{ verifiedEmails, method: "PASSWORD", accountId: id, applicationId: "wiki" }]);
    gate.moreAddresses = () => undefined;
    const broken = await startApp(world, () => ({ gate }));
    expect(
      (await broken.browser().post("/sign-up/email", { email: app.email, password: PASSWORD, name: "Pat" }))
        .code,
    ).toBe("LoginGateUnavailable");
    expect(broken.logged.join()).toContain("moreAddresses must give an array");
  },

  async "a wrong password or code learns nothing of the policy"(world) {
    const lookUp = createAuthMiddleware(
      async ({ body, context }) =>
        void (body?.email && (await context.internalAdapter.findUserByEmail(body.email))),
    );
    const app = await startApp(world, (app) => ({
      plugins: [emailOTP({ sendVerificationOTP: app.mail })],
      hooks: { before: lookUp },
    }));
    await app.signUp();
    await app.policy("BLOCK_ALL");
    const [browser, { email }] = [app.browser(), app];
    expect((await browser.post("/sign-in/email", { email, password: "not the password" })).code).toBe(
      "INVALID_EMAIL_OR_PASSWORD",
    );
    await browser.post("/email-otp/send-verification-otp", { email, type: "sign-in" });
    expect((await browser.post("/sign-in/email-otp", { email, otp: "wrong" })).code).toBe("INVALID_OTP");
  },

  async "a refused link lands on its error page"(world) {
    const app = await startApp(world, (app) => ({ plugins: [magicLink({ sendMagicLink: app.mail })] }));
    await app.policy("BLOCK_ALL");
    await app
      .browser()
      .post("/sign-in/magic-link", { email: app.email, callbackURL: "/home", errorCallbackURL: "/oops?a=1" });
    expect((await app.browser().get(app.sent.url)).location.href).toMatch(
      /^https:\/\/app.test\/oops\?a=1&error=EmailDomainBlocked&/,
    );
  },

  async "a client cannot say how its session began"(world) {
    const app = await startApp(world, () => ({ plugins: [oneTimeToken()] }));
    await app.signUp(FORGED);
    const browser = app.browser();
    await browser.post("/sign-in/email", { email: app.email, password: PASSWORD, ...FORGED });
    expect((await browser.post("/update-session", FORGED)).code).toBe("FIELD_NOT_ALLOWED");
    expect(app.rows("session").map((row) => row.domaingateLogin)).toEqual(
      Array(2).fill('{"method":"PASSWORD"}'),
    );
  },

  async "a client's own data is not taken for an OAuth code"(world) {
    const socialProviders = { github: { clientId: "app", clientSecret: "secret" } };
    const app = await startApp(world, () => ({ socialProviders, plugins: oauthPlugins() }));
    const query = { prompt: "none", redirect_uri: "https://elsewhere.test" };
    const additionalData = { type: "authorization_code", userId: "someone", query };
    expect((await app.browser().post("/sign-in/social", { provider: "github", additionalData })).status).toBe(
      200,
    );
  },

  async "a session from before the plug-in lasts, and satisfies no policy"(world) {
    const app = await startApp(world, () => ({ plugins: [oneTimeToken()] }));
    await app.signUp();
    const before = app.ungated();
    await app.signIn(before);
    const browser = Object.assign(app.browser(), { cookies: before.cookies });
    expect((await mint(browser)).code).toBeUndefined();
    expect(app.asked.at(-1).method).toBe("OTHER");
    await app.policy("SSO_ONLY");
    expect((await mint(browser)).code).toBe("EmailDomainRequiresSso");
    expect((await browser.user()).email).toBe(app.email);
  },

  ...Object.fromEntries(
    Object.entries({
      "the database": () => ({}),
      "the cookie cache": () => ({ session: { cookieCache: { enabled: true } } }),
      "secondary storage": () => ({ secondaryStorage: memoryStorage() }),
    }).map(([where, options]) => [
      `a session in ${where} mints as the login that began it, also once renewed`,
      async (world) => {
        const { app, browser, old } = await federated(
          world,
          [oneTimeToken(), twoFactor({ skipVerificationOnEnable: true })],
          options(),
        );
        expect((await mint(old)).body).toMatchObject({ code: "EmailDomainRequiresSso", providerId: "acme" });
        const change = { currentPassword: PASSWORD, newPassword: PASSWORD, revokeOtherSessions: true };
        expect((await browser.post("/two-factor/enable", { password: PASSWORD })).code).toBeUndefined();
        expect((await browser.post("/change-password", change)).code).toBeUndefined();
        expect((await mint(browser)).code).toBeUndefined();
        expect(app.asked.at(-1)).toMatchObject({
          method: "FEDERATION",
          connector: CONNECTOR,
          issuer: world.idp.url,
        });
      },
    ]),
  ),

  async "an allowed cookie does not cover for a blocked bearer token"(world) {
    const app = await startApp(world, () => ({ plugins: [bearer(), oneTimeToken()], first: true }));
    await app.signUp();
    const [{ token }] = app.rows("session");
    const browser = await app.signUp({ email: "other@free.example" });
    await app.policy("BLOCK_ALL");
    browser.headers.authorization = `Bearer ${token}`;
    expect((await mint(browser)).code).toBe("EmailDomainBlocked");
  },

  async "a session that the application's own hook makes up is asked about"(world) {
    const before = createAuthMiddleware(async ({ headers, context }) => {
      if (!headers?.has("x-user")) return;
      const { user } = await context.internalAdapter.findUserByEmail(headers.get("x-user"));
      return { user, session: { token: "made up", userId: user.id } };
    });
    const app = await startApp(world, () => ({ hooks: { before } }));
    await app.signUp();
    const browser = app.browser({ "x-user": app.email });
    expect((await browser.user()).email).toBe(app.email);
    await app.policy("BLOCK_ALL");
    expect((await browser.get("/get-session")).code).toBe("EmailDomainBlocked");
  },

  async "a session that a plug-in writes past the hooks is refused as it is handed over"(world) {
    const raw = createAuthEndpoint("/raw", { method: "POST" }, async (ctx) => {
      const { user } = await ctx.context.internalAdapter.findUserByEmail(ctx.body.email);
      const data = {
        userId: user.id,
        token: crypto.randomUUID(),
        updatedAt: new Date(),
        expiresAt: new Date(Date.now() + 60_000),
      };
      const session = await ctx.context.adapter.create({ model: "session", data });
      await setSessionCookie(ctx, { user, session });
      if (ctx.body.redirect) throw ctx.redirect("/home");
      return session;
    });
    const app = await startApp(world, () => ({ plugins: [{ id: "raw", endpoints: { raw } }, bearer()] }));
    await app.signUp();
    expect((await app.browser().post("/raw", { email: app.email })).body.token).toBeDefined();
    await app.policy("BLOCK_ALL");
    for (const redirect of [false, true]) {
      const { body, headers } = await app.browser().post("/raw", { email: app.email, redirect });
      expect(body.code).toBe("EmailDomainBlocked");
      expect([headers.get("set-cookie"), headers.get("set-auth-token")]).toEqual([null, null]);
    }
    expect(app.rows("session")).toHaveLength(2);
  },

  async "a browser can switch back to a session from before a block"(world) {
    const app = await startApp(world, () => ({ plugins: [multiSession()] }));
    await app.signUp({ email: "other@free.example" });
    const browser = await app.signUp();
    const { token: sessionToken } = (await browser.get("/get-session")).body.session;
    await app.signIn(browser, "other@free.example");
    await app.policy("BLOCK_ALL");
    await browser.post("/multi-session/set-active", { sessionToken });
    expect((await browser.user()).email).toBe(app.email);
  },

  async "another plug-in's minting route can be named"(world) {
    const ticket = createAuthEndpoint("/ticket", { method: "POST", use: [sessionMiddleware] }, async () => ({
      ticket: 1,
    }));
    const app = await startApp(world, () => ({
      plugins: [{ id: "tickets", endpoints: { ticket } }],
      gate: { mintingRoutes: ["/ticket"] },
    }));
    const browser = await app.signUp();
    expect((await browser.post("/ticket")).body).toEqual({ ticket: 1 });
    await app.policy("BLOCK_ALL");
    expect((await browser.post("/ticket")).code).toBe("EmailDomainBlocked");
  },

  async "a blocked session gets no JWT beside its own details"(world) {
    const app = await startApp(world, () => ({ plugins: [jwt()], first: true }));
    const browser = await app.signUp();
    expect((await browser.get("/get-session")).headers.get("set-auth-jwt")).toMatch(/^ey/);
    await app.policy("BLOCK_ALL");
    const { headers, body } = await browser.get("/get-session");
    expect([headers.get("set-auth-jwt"), body.user.email]).toEqual([null, app.email]);
  },

  async "a device gets the login of the session that approved it"(world) {
    const { app, browser } = await federated(world, [deviceAuthorization({ interval: "0s" })]);
    const { body } = await app.browser().post("/device/code", { client_id: "tv" });
    await approve(browser, { user_code: body.user_code.toLowerCase() });
    const poll = () =>
      app
        .browser()
        .post("/device/token", { grant_type: DEVICE_GRANT, device_code: body.device_code, client_id: "tv" });
    app.down = true;
    expect((await poll()).body.error).toBe("temporarily_unavailable");
    app.down = false;
    const token = (await poll()).body.access_token;
    expect(app.rows("session").find((row) => row.token === token)?.domaingateLogin).toContain(CONNECTOR);
  },

  async "a refresh token outlives a block unless asked"(world) {
    const { app, browser } = await federated(world, oauthPlugins());
    const client = await oauthClient(app, browser);
    const tokens = await client.tokens(browser);
    await app.policy("BLOCK_ALL");
    expect((await client.refresh(tokens)).body.access_token).toBeDefined();
  },

  async "a refresh is asked about as its first login, after sign-out and after an outage"(world) {
    const { app, browser } = await federated(world, oauthPlugins(), { gate: { askOnRefresh: true } });
    const client = await oauthClient(app, browser);
    const first = await client.tokens(browser);
    await browser.post("/sign-out");
    const second = await client.refresh(first);
    expect(second.code).toBeUndefined();
    app.down = true;
    expect((await client.refresh(second.body)).body.error).toBe("temporarily_unavailable");
    app.down = false;
    expect((await client.refresh(second.body)).body.access_token).toBeDefined();
    expect(JSON.stringify(app.rows("verification"))).not.toContain(first.refresh_token);
  },

  async "a refused session can still start a fresh login, and a silent client is told to"(world) {
    const { app, old } = await federated(world, oauthPlugins());
    const client = await oauthClient(app, old);
    const silent = (await client.authorize(old, { prompt: "none" })).location;
    expect([silent.host, Object.fromEntries(silent.searchParams)]).toMatchObject([
      "client.test",
      { error: "login_required", state: "s" },
    ]);
    const { location } = await client.authorize(old, { prompt: "login" });
    expect(location.pathname).toBe("/login");
    old.headers.accept = "text/html";
    const done = await app.signInSso(old, {
      start: { providerId: "acme", oauth_query: location.search.slice(1) },
    });
    expect(done.location.href).toMatch(/^https:\/\/client.test\/callback\?code=/);
  },
};
