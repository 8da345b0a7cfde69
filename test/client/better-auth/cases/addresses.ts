import { scim } from "@better-auth/scim";
import { createAuthEndpoint, sessionMiddleware } from "better-auth/api";
import { admin, bearer, emailOTP } from "better-auth/plugins";
import { expect } from "vitest";
import { memoryStorage, startApp } from "../support/app.js";
import { oauthClient, oauthPlugins } from "../support/oauth.js";

const CACHE = { session: { cookieCache: { enabled: true } } };
const STORES = {
  "in the database": () => ({}),
  "with the cookie cache": () => CACHE,
  "in secondary storage": () => ({ secondaryStorage: memoryStorage() }),
  "with no database": () => ({ database: undefined }),
};

const otp = (app) => emailOTP({ sendVerificationOTP: app.mail, changeEmail: { enabled: true } });
const changeable = (app) => ({
  plugins: [otp(app), admin()],
  user: {
    changeEmail: { enabled: true, updateEmailWithoutVerification: true },
    deleteUser: { enabled: true },
  },
});

async function verifyByLink(app, browser, clicker = browser) {
  await browser.post("/send-verification-email", { email: app.email, callbackURL: "/home" });
  return clicker.get(app.sent.url);
}

async function verifyByCode(app, browser) {
  await browser.post("/email-otp/send-verification-otp", { email: app.email, type: "email-verification" });
  return browser.post("/email-otp/verify-email", { email: app.email, otp: app.sent.otp });
}

async function expectNoVerifiedSession(browser) {
  // This route writes the cached cookie again, with the stored user in it.
  await browser.post("/update-user", { name: "Again" });
  expect((await browser.user())?.emailVerified).toBeFalsy();
  expect((await browser.get("/get-session", { disableCookieCache: true })).body).toBeUndefined();
}

const verifying = Object.entries(STORES).flatMap(([where, store]) =>
  Object.entries({
    "a link": verifyByLink,
    "a link that signs in": verifyByLink,
    "a link opened elsewhere": (app, browser) => verifyByLink(app, browser, app.browser()),
    "a code": verifyByCode,
  }).map(([how, verify]) => [
    `verifying a blocked address by ${how} ends the session ${where}`,
    async (world) => {
      const app = await startApp(world, (app) => ({
        ...store(),
        plugins: [otp(app)],
        emailVerification: {
          sendVerificationEmail: app.mail,
          autoSignInAfterVerification: how.endsWith("signs in"),
        },
      }));
      await app.policy("BLOCK_ALL");
      const browser = Object.assign(await app.signUp({ verified: false }), { stubborn: true });
      expect((await browser.user()).emailVerified).toBe(false);
      const { code } = await verify(app, browser);
      expect(code).toBe(how.endsWith("elsewhere") ? undefined : "EmailDomainBlocked");
      await expectNoVerifiedSession(browser);
      expect((await app.signIn()).code).toBe("EmailDomainBlocked");
    },
  ]),
);

export const ADDRESSES = {
  ...Object.fromEntries(verifying),

  async "a cached cookie of a session that was signed out gains no verified address"(world) {
    const app = await startApp(world, (app) => ({ ...CACHE, plugins: [otp(app)] }));
    await app.policy("SSO_ONLY");
    const browser = Object.assign(await app.signUp({ verified: false }), { stubborn: true });
    await browser.post("/sign-out");
    expect((await verifyByCode(app, browser)).code).toBe("EmailDomainRequiresSso");
    await expectNoVerifiedSession(browser);
  },

  async "verifying an address that no policy restricts keeps the session"(world) {
    const app = await startApp(world, () => CACHE);
    const browser = await app.signUp({ verified: false });
    expect((await verifyByLink(app, browser)).location.href).toBe("https://app.test/home");
    expect((await browser.get("/get-session", { disableCookieCache: true })).body.user.emailVerified).toBe(
      true,
    );
  },

  async "with no sidecar nothing is verified, and the link works later"(world) {
    const app = await startApp(world);
    const browser = await app.signUp({ verified: false });
    app.down = true;
    expect((await verifyByLink(app, browser)).code).toBe("LoginGateUnavailable");
    expect((await browser.user()).emailVerified).toBe(false);
    app.down = false;
    await browser.get(app.sent.url);
    expect((await browser.user()).emailVerified).toBe(true);
  },

  async "verifying ends more sessions than Better Auth lists at once"(world) {
    const app = await startApp(world, () => ({ advanced: { database: { defaultFindManyLimit: 2 } } }));
    await app.policy("BLOCK_ALL");
    const browser = await app.signUp({ verified: false });
    for (let count = 0; count < 6; count++) await app.signIn();
    await verifyByLink(app, browser);
    expect(app.rows("session")).toEqual([]);
  },

  async "verifying a blocked address ends the OAuth tokens from before"(world) {
    const app = await startApp(world, () => ({ plugins: oauthPlugins() }));
    await app.policy("BLOCK_ALL");
    const browser = await app.signUp({ verified: false });
    const client = await oauthClient(app, browser);
    const tokens = await client.tokens(browser);
    expect(tokens.refresh_token).toBeDefined();
    await verifyByLink(app, browser);
    expect((await client.refresh(tokens)).body.error).toBe("invalid_grant");
  },

  async "a login that is overtaken by the verification leaves no session"(world) {
    const app = await startApp(world);
    await app.policy("BLOCK_ALL");
    const browser = await app.signUp({ verified: false });
    app.afterDecision = () => {
      app.afterDecision = undefined;
      return verifyByLink(app, browser);
    };
    expect((await app.signIn()).code).toBe("EmailDomainBlocked");
    expect(app.rows("session")).toEqual([]);
  },

  async "moving to a blocked address ends the session"(world) {
    const app = await startApp(world, (app) => ({ ...changeable(app), ...CACHE }));
    await app.policy("BLOCK_ALL");
    const browser = Object.assign(await app.signUp({ email: "pat@free.example" }), { stubborn: true });
    await browser.post("/change-email", { newEmail: app.email });
    expect((await browser.get(app.sent.url)).code).toBe("EmailDomainBlocked");
    await browser.post("/update-user", { name: "Again" });
    expect((await browser.user())?.email).not.toBe(app.email);
    expect(app.rows("session")).toEqual([]);
  },

  async "the holder cannot ask to change or drop a governed address"(world) {
    const app = await startApp(world, changeable);
    const browser = await app.signUp();
    await app.policy("SSO_ONLY");
    const stored = app.accounts();
    for (const path of ["/change-email", "/email-otp/request-email-change", "/delete-user"])
      expect((await browser.post(path, { newEmail: "pat@free.example" })).code).toBe("EmailAddressGoverned");
    app.down = true;
    expect((await browser.post("/change-email", { newEmail: "pat@free.example" })).code).toBe(
      "LoginGateUnavailable",
    );
    expect([app.sent, app.accounts()]).toEqual([undefined, stored]);
  },

  async "a change that was asked for before the block is refused after it"(world) {
    const app = await startApp(world, changeable);
    const browser = await app.signUp();
    const newEmail = "pat@free.example";
    await browser.post("/change-email", { newEmail });
    const { url } = app.sent;
    await browser.post("/email-otp/request-email-change", { newEmail });
    await app.policy("BLOCK_ALL");
    expect((await app.browser().get(url)).code).toBe("EmailAddressGoverned");
    expect((await browser.post("/email-otp/change-email", { newEmail, otp: app.sent.otp })).code).toBe(
      "EmailAddressGoverned",
    );
    expect((await browser.user()).email).toBe(app.email);
    await app.policy("ALLOW_ALL");
    await app.browser().get(url);
    expect((await browser.user()).email).toBe(newEmail);
  },

  async "another plug-in cannot drop a governed address for its holder"(world) {
    const leave = createAuthEndpoint(
      "/leave",
      { method: "POST", use: [sessionMiddleware] },
      async ({ body, context }) => {
        const { id } = context.session.user;
        await (body.data
          ? context.internalAdapter.updateUser(id, body.data)
          : context.internalAdapter.deleteUser(id));
      },
    );
    const app = await startApp(world, () => ({ plugins: [{ id: "leave", endpoints: { leave } }] }));
    const browser = await app.signUp();
    await app.policy("BLOCK_ALL");
    for (const data of [
      undefined,
      { email: null },
      { email: "" },
      { email: "pat@free.example" },
      { emailVerified: null },
    ])
      expect((await browser.post("/leave", { data })).code).toBe("EmailAddressGoverned");
  },

  async "an address that was mistyped and never verified can be changed"(world) {
    const app = await startApp(world, changeable);
    await app.policy("BLOCK_ALL");
    const browser = await app.signUp({ verified: false });
    await browser.post("/change-email", { newEmail: "pat@free.example" });
    expect((await browser.user()).email).toBe("pat@free.example");
  },

  async "an admin may change another's governed address, but not their own"(world) {
    const app = await startApp(world, changeable);
    const [browser, other] = [await app.signUp(), await app.signUp({ email: `kim@${app.domain}` })];
    app.database.exec("UPDATE user SET role = 'admin'");
    await app.policy("BLOCK_ALL");
    const update = async (whose, data) =>
      browser.post("/admin/update-user", { userId: (await whose.user()).id, data });
    for (const data of [{ email: "pat@free.example" }, { emailVerified: false }, { emailVerified: 0 }])
      expect((await update(browser, data)).code).toBe("EmailAddressGoverned");
    expect((await update(other, { email: "kim@free.example" })).body.email).toBe("kim@free.example");
  },

  async "an admin's bearer token is their own, whoever's cookie comes with it"(world) {
    const app = await startApp(world, () => ({ plugins: [admin(), bearer()] }));
    await app.signUp();
    app.database.exec("UPDATE user SET role = 'admin'");
    const [{ token, userId }] = app.rows("session");
    const browser = await app.signUp({ email: "other@free.example" });
    await app.policy("BLOCK_ALL");
    browser.headers.authorization = `Bearer ${token}`;
    const { code } = await browser.post("/admin/update-user", {
      userId,
      data: { email: "pat@free.example" },
    });
    expect(code).toBe("EmailAddressGoverned");
  },

  async "an organization's directory may rename a governed address"(world) {
    const credentials = [{ type: "bearer", id: "one", token: "directory-token" }];
    const app = await startApp(world, () => ({
      plugins: [scim({ connections: [{ id: "acme", credentials }] })],
    }));
    await app.policy("SSO_ONLY");
    const directory = app.browser({
      authorization: "Bearer directory-token",
      "content-type": "application/json",
    });
    const person = (userName) => ({ schemas: ["urn:ietf:params:scim:schemas:core:2.0:User"], userName });
    const { body } = await directory.post("/scim/v2/Users", person(app.email));
    app.database.exec("UPDATE user SET emailVerified = 1");
    await directory.send(`/scim/v2/Users/${body.id}`, {
      method: "PUT",
      body: JSON.stringify(person(`kim@${app.domain}`)),
    });
    expect(app.rows("user")).toMatchObject([{ email: `kim@${app.domain}` }]);
  },
};
