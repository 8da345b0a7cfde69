import { apiKey } from "@better-auth/api-key";
import { oauthDeviceAuthorization } from "@better-auth/oauth-provider";
import { passkey } from "@better-auth/passkey";
import { createAuthEndpoint } from "better-auth/api";
import { setSessionCookie } from "better-auth/cookies";
import * as plugins from "better-auth/plugins";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { onTestFinished, vi } from "vitest";
import { PASSWORD, TIED } from "../support/app.js";
import { createAuthenticator } from "../support/authenticator.js";
import { approve, DEVICE_GRANT, oauthClient, oauthPlugins } from "../support/oauth.js";
import { createSamlIdp } from "../support/saml.js";

const PHONE = "+15555550100";
const WALLET = `0x${"1".repeat(40)}`;
const LINKS = { callbackURL: "/home", errorCallbackURL: "/oops" };

const using = (make) => (app) => ({ plugins: [make(app)].flat() });
const emailOtp = (app) => plugins.emailOTP({ sendVerificationOTP: app.mail });
const twoFactor = using((app) =>
  plugins.twoFactor({ skipVerificationOnEnable: true, otpOptions: { sendOTP: app.mail } }),
);
const social = (app) => plugins.genericOAuth({ config: [{ providerId: "social", ...app.world.idp.oauth }] });
const google = () => ({
  socialProviders: { google: { clientId: "app", clientSecret: "secret" } },
  plugins: [plugins.oneTap()],
});
const proxied = using((app) => [
  social(app),
  plugins.oAuthProxy({ productionURL: "https://app.test", currentURL: "https://preview.test" }),
]);
const autoSignIn = (app) => ({
  plugins: [emailOtp(app)],
  emailVerification: { sendVerificationEmail: app.mail, autoSignInAfterVerification: true },
});

export const unheardOf = () => ({
  id: "unheard-of",
  endpoints: {
    enter: createAuthEndpoint("/unheard-of/enter", { method: "POST" }, async (ctx) => {
      const { user } = await ctx.context.internalAdapter.findUserByEmail(ctx.body.email);
      await setSessionCookie(ctx, {
        user,
        session: await ctx.context.internalAdapter.createSession(user.id),
      });
      return { ok: true };
    }),
  },
});

let googleKeys;

/** Google's keys come from this test, so no request leaves it. */
export async function googleToken(email) {
  googleKeys ??= generateKeyPair("RS256");
  const { privateKey, publicKey } = await googleKeys;
  const keys = [{ ...(await exportJWK(publicKey)), kid: "k", alg: "RS256" }];
  vi.stubGlobal("fetch", async () => Response.json({ keys }));
  onTestFinished(() => vi.unstubAllGlobals());
  return new SignJWT({
    sub: "g",
    email,
    email_verified: true,
    name: "Pat",
    aud: "app",
    iss: "https://accounts.google.com",
  })
    .setProtectedHeader({ alg: "RS256", kid: "k" })
    .setIssuedAt()
    .setExpirationTime("1h")
    .sign(privateKey);
}

async function socialCallback(app, browser) {
  const { body } = await browser.post("/sign-in/social", { provider: "social", ...LINKS });
  return app.world.idp.answer(body.url, app.email);
}

async function ssoCallback(app, browser) {
  const { body } = await browser.post("/sign-in/sso", { providerId: "acme", ...LINKS });
  const url = await app.world.idp.answer(body.url, app.email);
  return () => browser.get(url);
}

async function viaProxy(app, browser, path) {
  const { location } = await browser.get(await socialCallback(app, browser));
  return () => browser.get(path, { callbackURL: "/home", profile: location.searchParams.get("profile") });
}

async function secondFactor(app, browser, owner, factor) {
  const { body } = await owner.post("/two-factor/enable", { password: PASSWORD });
  await app.signIn(browser);
  await browser.post("/two-factor/send-otp");
  const { base32 } = await import("@better-auth/utils/base32");
  const secret = new TextDecoder().decode(base32.decode(new URL(body.totpURI).searchParams.get("secret")));
  const totp = await app.auth.api.generateTOTP({ body: { secret } });
  const code = { otp: app.sent.otp, totp: totp.code, "backup-code": body.backupCodes[0] }[factor];
  return () => browser.post(`/two-factor/verify-${factor}`, { code });
}

async function registration(owner, key) {
  return key.create((await owner.get("/passkey/generate-register-options")).body);
}

/**
 * Every way in: its method, its plug-ins, and the steps up to the one that grants. Those run before the policy is set.
 * `owner` holds a password session of the account, and `browser` nothing. A name starts with its route.
 * One that `mints` stores no session. A refusal may leave a write where one `verifies`, or needs a transaction as it `rollsBack`.
 */
export const WAYS = {
  "/sign-in/email": ["PASSWORD", undefined, (app, browser) => () => app.signIn(browser)],
  "/sign-up/email, where the application keeps the address": [
    "PASSWORD",
    (app) => ({ gate: { moreAddresses: ({ name }) => (name === "New" ? [app.email] : []) } }),
    (_app, browser) => () =>
      browser.post("/sign-up/email", { email: "new@free.example", password: PASSWORD, name: "New" }),
    { rollsBack: true },
  ],
  "/sign-in/username": [
    "PASSWORD",
    using(() => plugins.username()),
    async (_app, browser, owner) => {
      await owner.post("/update-user", { username: "pat" });
      return () => browser.post("/sign-in/username", { username: "pat", password: PASSWORD });
    },
  ],
  "/sign-in/phone-number": [
    "PASSWORD",
    using((app) => plugins.phoneNumber({ sendOTP: app.mail })),
    (app, browser) => {
      app.database.prepare("UPDATE user SET phoneNumber = ?").run(PHONE);
      return () => browser.post("/sign-in/phone-number", { phoneNumber: PHONE, password: PASSWORD });
    },
  ],
  "/phone-number/verify": [
    "OTHER",
    using((app) => plugins.phoneNumber({ sendOTP: app.mail })),
    async (app, browser) => {
      app.database.prepare("UPDATE user SET phoneNumber = ?").run(PHONE);
      await browser.post("/phone-number/send-otp", { phoneNumber: PHONE });
      return () => browser.post("/phone-number/verify", { phoneNumber: PHONE, code: app.sent.code });
    },
  ],
  ...forEachAccount(
    "/magic-link/verify",
    "EMAIL_OTP",
    using((app) => plugins.magicLink({ sendMagicLink: app.mail })),
    async (app, browser) => {
      await browser.post("/sign-in/magic-link", { email: app.email, ...LINKS });
      return () => browser.get(app.sent.url);
    },
  ),
  ...forEachAccount("/sign-in/email-otp", "EMAIL_OTP", using(emailOtp), async (app, browser) => {
    await browser.post("/email-otp/send-verification-otp", { email: app.email, type: "sign-in" });
    return () => browser.post("/sign-in/email-otp", { email: app.email, otp: app.sent.otp });
  }),
  "/verify-email": [
    "EMAIL_OTP",
    autoSignIn,
    async (app, browser, owner) => {
      app.database.exec("UPDATE user SET emailVerified = 0");
      await owner.post("/send-verification-email", { email: app.email, callbackURL: "/home" });
      await owner.post("/sign-out");
      return () => browser.get(app.sent.url);
    },
    { verifies: true },
  ],
  "/email-otp/verify-email": [
    "EMAIL_OTP",
    autoSignIn,
    async (app, browser) => {
      app.database.exec("UPDATE user SET emailVerified = 0; DELETE FROM session");
      await browser.post("/email-otp/send-verification-otp", {
        email: app.email,
        type: "email-verification",
      });
      return () => browser.post("/email-otp/verify-email", { email: app.email, otp: app.sent.otp });
    },
    { verifies: true },
  ],
  ...forEachAccount(
    "/callback/:id",
    "CONSUMER_OAUTH",
    (app) => ({ plugins: [social(app)], account: { accountLinking: { requireLocalEmailVerified: false } } }),
    async (app, browser) => {
      const url = await socialCallback(app, browser);
      return () => browser.get(url);
    },
  ),
  "/callback/:id, already linked": [
    "CONSUMER_OAUTH",
    using(social),
    async (app, browser, owner) => {
      await owner.get(await socialCallback(app, owner));
      const url = await socialCallback(app, browser);
      return () => browser.get(url);
    },
  ],
  "/callback/:id, tied to the connector": [
    "FEDERATION",
    (app) => ({ plugins: [social(app)], gate: { providers: { social: TIED.providers.acme } } }),
    async (app, browser) => {
      const url = await socialCallback(app, browser);
      return () => browser.get(url);
    },
  ],
  "/callback/:id/oauth-proxy": [
    "CONSUMER_OAUTH",
    proxied,
    (app, browser) => viaProxy(app, browser, "/callback/social/oauth-proxy"),
  ],
  "/oauth-proxy-callback": [
    "CONSUMER_OAUTH",
    proxied,
    (app, browser) => viaProxy(app, browser, "/oauth-proxy-callback"),
  ],
  "/sign-in/social": [
    "CONSUMER_OAUTH",
    google,
    async (app, browser) => {
      const token = await googleToken(app.email);
      return () => browser.post("/sign-in/social", { provider: "google", idToken: { token } });
    },
  ],
  "/one-tap/callback": [
    "CONSUMER_OAUTH",
    google,
    async (app, browser) => {
      const idToken = await googleToken(app.email);
      return () => browser.post("/one-tap/callback", { idToken });
    },
  ],
  "/sso/callback/:providerId": ["FEDERATION", (app) => ({ plugins: [app.sso()], gate: TIED }), ssoCallback],
  "/sso/callback/:providerId, not tied": [
    "OTHER",
    using((app) => app.sso()),
    (app, browser) => {
      app.database.exec("DELETE FROM user");
      return ssoCallback(app, browser);
    },
  ],
  "/sso/callback": [
    "FEDERATION",
    (app) => ({ plugins: [app.sso({ redirectURI: "/sso/callback" })], gate: TIED }),
    ssoCallback,
  ],
  "/sso/saml2/sp/acs/:providerId": [
    "FEDERATION",
    (app) => ({
      plugins: [
        app.sso({
          defaultSSO: [{ providerId: "acme", domain: app.domain, samlConfig: app.world.saml.samlConfig }],
        }),
      ],
      gate: TIED,
    }),
    (app, browser) => app.world.saml.answer(browser, app.email),
    {
      before: async (world) =>
        Object.assign(world, { saml: world.saml ?? (await createSamlIdp(world.sandbox)) }),
    },
  ],
  "/passkey/verify-authentication": [
    "PASSKEY",
    using(() => passkey()),
    async (_app, browser, owner) => {
      const key = createAuthenticator();
      await owner.post("/passkey/verify-registration", { response: await registration(owner, key) });
      const response = key.get((await browser.get("/passkey/generate-authenticate-options")).body);
      return () => browser.post("/passkey/verify-authentication", { response });
    },
  ],
  "/passkey/verify-registration": [
    "PASSKEY",
    using(() => passkey()),
    async (_app, _browser, owner) => {
      const response = await registration(owner, createAuthenticator());
      return () => owner.post("/passkey/verify-registration", { response, createSession: true });
    },
  ],
  ...Object.fromEntries(
    ["totp", "otp", "backup-code"].map((factor) => [
      `/two-factor/verify-${factor}`,
      ["PASSWORD", twoFactor, (app, browser, owner) => secondFactor(app, browser, owner, factor)],
    ]),
  ),
  "/two-factor/enable": [
    "PASSWORD",
    twoFactor,
    (_app, _browser, owner) => () => owner.post("/two-factor/enable", { password: PASSWORD }),
  ],
  "/two-factor/disable": [
    "PASSWORD",
    twoFactor,
    async (_app, _browser, owner) => {
      await owner.post("/two-factor/enable", { password: PASSWORD });
      return () => owner.post("/two-factor/disable", { password: PASSWORD });
    },
  ],
  "/change-password": [
    "PASSWORD",
    undefined,
    (_app, _browser, owner) => () =>
      owner.post("/change-password", {
        currentPassword: PASSWORD,
        newPassword: "another password",
        revokeOtherSessions: true,
      }),
  ],
  "/siwe/verify": [
    "OTHER",
    using(() =>
      plugins.siwe({
        domain: "app.test",
        getNonce: async () => "nonce12345",
        verifyMessage: async () => true,
      }),
    ),
    async (app, browser) => {
      app.database
        .prepare(
          "INSERT INTO walletAddress (id, userId, address, chainId, isPrimary, createdAt) SELECT 'w', id, ?, 1, 1, createdAt FROM user",
        )
        .run(WALLET);
      await browser.post("/siwe/nonce");
      const fields = `URI: https://app.test\nVersion: 1\nChain ID: 1\nNonce: nonce12345\nIssued At: ${new Date().toISOString()}`;
      const message = `app.test wants you to sign in with your Ethereum account:\n${WALLET}\n\n\n${fields}`;
      return () => browser.post("/siwe/verify", { message, signature: "0x" });
    },
  ],
  "/sign-in/anonymous, where the application keeps an address": [
    "OTHER",
    (app) => ({
      plugins: [plugins.anonymous()],
      gate: { moreAddresses: ({ isAnonymous }) => (isAnonymous ? [app.email] : []) },
    }),
    (_app, browser) => () => browser.post("/sign-in/anonymous"),
    { verifies: true },
  ],
  "/admin/impersonate-user": [
    "OTHER",
    using(() => plugins.admin()),
    async (app) => {
      const [{ id: userId }] = app.rows("user");
      const staff = await app.signUp({ email: "staff@free.example" });
      app.database.prepare("UPDATE user SET role = 'admin' WHERE id != ?").run(userId);
      return () => staff.post("/admin/impersonate-user", { userId });
    },
  ],
  "/admin/impersonate-user, by a governed admin": [
    "PASSWORD",
    using(() => plugins.admin()),
    async (app, _browser, owner) => {
      app.database.exec("UPDATE user SET role = 'admin'");
      const { id: userId } = await (await app.signUp({ email: "other@free.example" })).user();
      return () => owner.post("/admin/impersonate-user", { userId });
    },
    { mints: true },
  ],
  "/device/approve": [
    "PASSWORD",
    using(() => plugins.deviceAuthorization()),
    async (_app, browser, owner) => {
      const { body } = await browser.post("/device/code", { client_id: "tv" });
      return () => approve(owner, body);
    },
    { mints: true },
  ],
  "/device/token": [
    "PASSWORD",
    using(() => plugins.deviceAuthorization()),
    async (_app, browser, owner) => {
      const { body } = await browser.post("/device/code", { client_id: "tv" });
      await approve(owner, body);
      return () =>
        browser.post("/device/token", {
          grant_type: DEVICE_GRANT,
          device_code: body.device_code,
          client_id: "tv",
        });
    },
  ],
  "/oauth2/token, for a device": [
    "PASSWORD",
    using(() => [...oauthPlugins(), oauthDeviceAuthorization()]),
    async (app, _browser, owner) => {
      const client = await oauthClient(app, owner, { device: true });
      const codes = await client.deviceCode();
      await approve(owner, codes);
      return () => client.poll(codes);
    },
    { mints: true },
  ],
  "/oauth2/token, refreshing with askOnRefresh": [
    "PASSWORD",
    () => ({ plugins: oauthPlugins(), gate: { askOnRefresh: true } }),
    async (app, _browser, owner) => {
      const client = await oauthClient(app, owner);
      const tokens = await client.tokens(owner);
      return () => client.refresh(tokens);
    },
    { mints: true },
  ],
  "/oauth2/authorize": [
    "PASSWORD",
    using(oauthPlugins),
    async (app, _browser, owner) => {
      const client = await oauthClient(app, owner);
      return () => client.authorize(owner);
    },
    { mints: true },
  ],
  "/oauth2/consent": [
    "PASSWORD",
    using(oauthPlugins),
    async (app, _browser, owner) => {
      const { location } = await (await oauthClient(app, owner, { consent: true })).authorize(owner);
      return () => owner.post("/oauth2/consent", { accept: true, oauth_query: location.search.slice(1) });
    },
    { mints: true },
  ],
  "/one-time-token/generate": [
    "PASSWORD",
    using(() => plugins.oneTimeToken()),
    (_app, _browser, owner) => () => owner.get("/one-time-token/generate"),
    { mints: true },
  ],
  "/one-time-token/verify": [
    "PASSWORD",
    using(() => plugins.oneTimeToken()),
    async (_app, browser, owner) => {
      const { body } = await owner.get("/one-time-token/generate");
      return () => browser.post("/one-time-token/verify", body);
    },
    { mints: true },
  ],
  "/one-time-token/verify, with no cookie": [
    "PASSWORD",
    using(() => plugins.oneTimeToken({ disableSetSessionCookie: true })),
    async (_app, browser, owner) => {
      const { body } = await owner.get("/one-time-token/generate");
      return () => browser.post("/one-time-token/verify", body);
    },
    { mints: true },
  ],
  "/token": [
    "PASSWORD",
    using(() => plugins.jwt()),
    (_app, _browser, owner) => () => owner.get("/token"),
    { mints: true },
  ],
  "/api-key/create": [
    "PASSWORD",
    using(() => apiKey()),
    (_app, _browser, owner) => () => owner.post("/api-key/create"),
    { mints: true },
  ],
  ...forEachOrder(
    "/get-session, with an API key",
    "NATIVE_KEY",
    () => apiKey({ enableSessionForAPIKeys: true }),
    async (app, _browser, owner) => {
      const { body } = await owner.post("/api-key/create");
      return () => app.browser({ "x-api-key": body.key }).get("/get-session");
    },
  ),
  ...forEachOrder(
    "/list-accounts, with an API key",
    "NATIVE_KEY",
    () => apiKey({ enableSessionForAPIKeys: true }),
    async (app, _browser, owner) => {
      const { body } = await owner.post("/api-key/create");
      return () => app.browser({ "x-api-key": body.key }).get("/list-accounts");
    },
  ),
  ...forEachOrder(
    "/api-key/create, with a bearer token",
    "PASSWORD",
    () => [plugins.bearer(), apiKey()],
    (app) => {
      const [{ token }] = app.rows("session");
      return () => app.browser({ authorization: `Bearer ${token}` }).post("/api-key/create");
    },
  ),
  verifyApiKey: [
    "NATIVE_KEY",
    using(() => apiKey()),
    async (app, _browser, owner) => {
      const { key } = (await owner.post("/api-key/create")).body;
      return async () => {
        const { valid, error, key: found } = await app.auth.api.verifyApiKey({ body: { key } });
        return valid || found ? {} : { code: error.code, body: error };
      };
    },
    { mints: true },
  ],
  "/unheard-of/enter": [
    "OTHER",
    using(unheardOf),
    (app, browser) => () => browser.post("/unheard-of/enter", { email: app.email }),
  ],
  "/unheard-of/enter, given a method": [
    "STEAM",
    () => ({ plugins: [unheardOf()], gate: { methods: { "/unheard-of/enter": "STEAM" } } }),
    (app, browser) => () => browser.post("/unheard-of/enter", { email: app.email }),
  ],
  "auth.api.signInEmail": [
    "PASSWORD",
    undefined,
    (app) => () => outcome(app.auth.api.signInEmail({ body: { email: app.email, password: PASSWORD } })),
  ],
  "internalAdapter.createSession": [
    "OTHER",
    undefined,
    async (app) => {
      const { internalAdapter } = await app.auth.$context;
      const claimed = {
        domaingateLogin: JSON.stringify({ method: "FEDERATION", connector: TIED.providers.acme }),
      };
      return () => outcome(internalAdapter.createSession(app.rows("user")[0].id, false, claimed, true));
    },
  ],
};

function outcome(call) {
  return call.then(
    () => ({}),
    ({ body }) => ({ code: body.code, body }),
  );
}

function forEachAccount(route, method, configure, prepare) {
  const accounts = {
    "": "",
    ", unverified": "UPDATE user SET emailVerified = 0",
    ", new": "DELETE FROM user",
  };
  return Object.fromEntries(
    Object.entries(accounts).map(([name, sql]) => [
      route + name,
      [method, configure, (app, browser) => app.database.exec(sql) && prepare(app, browser)],
    ]),
  );
}

function forEachOrder(name, method, make, prepare) {
  return Object.fromEntries(
    ["first", "last"].map((place) => [
      `${name}, gate ${place}`,
      [method, () => ({ plugins: [make()].flat(), first: place === "first" }), prepare, { mints: true }],
    ]),
  );
}
