import { apiKey } from "@better-auth/api-key";
import { admin, genericOAuth, oneTimeToken, phoneNumber } from "better-auth/plugins";
import { expect } from "vitest";
import { readRefusal } from "../../../../dist/client/better-auth/client/index.js";
import { startApp, TIED } from "../support/app.js";
import { startIdp } from "../support/idp.js";
import { CONNECTOR } from "../support/world.js";

const tied =
  (more = {}, ssoOptions) =>
  (app) => ({ gate: TIED, ...more, plugins: [app.sso(ssoOptions), ...(more.plugins ?? [])] });
const OWN = { start: { providerId: "own" } };

export const SSO = {
  async "a newcomer's address is verified by the provider, so a reset password does not get them in"(world) {
    const app = await startApp(world, tied({ session: { cookieCache: { enabled: true } } }));
    await app.policy("SSO_ONLY");
    const browser = app.browser();
    expect((await app.signInSso(browser)).location.pathname).toBe("/home");
    expect(await browser.user()).toMatchObject({ email: app.email, emailVerified: true });
    await app.resetPassword();
    expect((await app.signIn()).body).toMatchObject({ code: "EmailDomainRequiresSso", providerId: "acme" });
  },

  async "someone whom SSO left unverified is held to the policy, and verified at their next login"(world) {
    const user = { changeEmail: { enabled: true, updateEmailWithoutVerification: true } };
    const app = await startApp(world, tied({ user, session: { cookieCache: { enabled: true } } }));
    await app.signInSso(app.ungated());
    await app.resetPassword();
    const old = app.browser();
    await app.signIn(old);
    await app.policy("SSO_ONLY");
    expect(app.rows("user")).toMatchObject([{ emailVerified: 0 }]);
    expect((await app.signIn()).code).toBe("EmailDomainRequiresSso");
    expect((await old.post("/change-email", { newEmail: "pat@free.example" })).code).toBe(
      "EmailAddressGoverned",
    );
    const { id: accountId } = app.rows("account").find(({ providerId }) => providerId === "acme");
    expect((await old.post("/unlink-account", { accountId })).code).toBe("EmailAddressGoverned");
    expect((await app.signInSso(old)).code).toBeUndefined();
    expect((await old.user()).emailVerified).toBe(true);
  },

  async "a provider verifies only the address that it asserted"(world) {
    const app = await startApp(world, tied());
    await app.signInSso(app.ungated());
    app.database.prepare("UPDATE user SET email = ?").run(`boss@${app.domain}`);
    await app.policy("SSO_ONLY");
    await app.signInSso(app.browser());
    expect(app.rows("user")).toMatchObject([{ email: `boss@${app.domain}`, emailVerified: 0 }]);
  },

  async "someone who had a password gets into the same account through the provider"(world) {
    const seen = [];
    const validateUserInfo = ({ source }) => void seen.push(source.action);
    const defaultSSO = [
      { providerId: "acme", domain: "elsewhere.example", oidcConfig: world.idp.oidcConfig },
    ];
    const app = await startApp(world, tied({ user: { validateUserInfo } }, { defaultSSO }));
    const { id } = await (await app.signUp()).user();
    await app.policy("SSO_ONLY");
    for (const browser of [app.browser(), app.browser()]) {
      await app.signInSso(browser, { start: { email: app.email } });
      expect((await browser.user())?.id).toBe(id);
    }
    expect(app.rows("account")).toMatchObject([
      { providerId: "credential" },
      { providerId: "acme", idToken: expect.any(String) },
    ]);
    expect(seen).toEqual(["create-user", "link-account", "sign-in"]);
  },

  async "the application can still forbid the link"(world) {
    const validateUserInfo = ({ source }) =>
      source.action === "link-account" ? { error: "not_today" } : undefined;
    for (const [options, code] of [
      [{ user: { validateUserInfo } }, "not_today"],
      [{ account: { accountLinking: { disableImplicitLinking: true } } }, "account not linked"],
    ]) {
      const app = await startApp(world, tied(options));
      await app.signUp();
      await app.policy("SSO_ONLY");
      expect((await app.signInSso(app.browser())).code).toBe(code);
      expect(app.rows("account")).toHaveLength(1);
    }
  },

  async "a login through a connector is asked about once, and not at all if it fails for another reason"(
    world,
  ) {
    const validateUserInfo = ({ user, source }) =>
      source.sso && user.email.startsWith("no") ? { error: "not_today" } : undefined;
    const databaseHooks = { user: { create: { before: async ({ email }) => !email.startsWith("hook") } } };
    const app = await startApp(world, tied({ user: { validateUserInfo }, databaseHooks }));
    const at = (name) => `${name}@${app.domain}`;
    const outcomes = async (...emails) => {
      const seen = [];
      for (const email of emails) {
        app.asked.length = 0;
        seen.push([(await app.signInSso(app.browser(), { email })).code, app.asked.length]);
      }
      return seen;
    };
    for (const email of [app.email, at("no-link"), `eve@eu.${app.domain}`]) await app.signUp({ email });
    for (const reportOnly of [true, false]) {
      await app.policy("SSO_ONLY", { reportOnly });
      await expect.poll(async () => !(await world.gate.discover(app.email))).toBe(reportOnly);
      expect(await outcomes(`eve@eu.${app.domain}`, at("no-link"), at("no-user"), at("hook"))).toEqual([
        ["account not linked", 0],
        ["not_today", 0],
        ["not_today", 0],
        ["unable to create user", 0],
      ]);
      expect(await outcomes(app.email, at(`new-${reportOnly}`))).toEqual([
        [undefined, 1],
        [undefined, 1],
      ]);
    }
  },

  async "a banned user's login is not asked about, where admin stands before the plug-in"(world) {
    const app = await startApp(world, tied({ plugins: [admin()] }));
    await app.signUp();
    app.database.exec("UPDATE user SET banned = 1");
    app.asked.length = 0;
    expect([(await app.signInSso(app.browser())).code, app.asked]).toEqual(["BANNED_USER", []]);
  },

  async "a tied provider's login writes nothing if any address of the account refuses it"(world) {
    const blocked = world.domain();
    let more = [];
    const app = await startApp(world, tied({ gate: { ...TIED, moreAddresses: () => more } }));
    await app.signUp();
    await world.setPolicy(blocked, "BLOCK_ALL");
    const stored = app.accounts();
    for (const [address, code] of [
      [`pat@${blocked}`, "EmailDomainBlocked"],
      ["no address", "LoginGateUnavailable"],
    ]) {
      more = [address];
      expect((await app.signInSso(app.browser())).code).toBe(code);
      expect(app.accounts()).toEqual(stored);
    }
  },

  async "a tie's wildcard lets its provider into the accounts at subdomains, and no others"(world) {
    const app = await startApp(world, (app) =>
      tied({ gate: { providers: { acme: { connector: CONNECTOR, domains: [`*.${app.domain}`] } } } })(app),
    );
    const codes = [];
    for (const email of [`eve@a.eu.${app.domain}`, `eve@not${app.domain}`, app.email]) {
      await app.signUp({ email });
      codes.push((await app.signInSso(app.browser(), { email })).code);
    }
    expect(codes).toEqual([undefined, "account not linked", "account not linked"]);
  },

  async "whoever signed up with the address but never proved it loses every way in"(world) {
    const app = await startApp(world, tied({ plugins: [apiKey(), phoneNumber({ sendOTP() {} })] }));
    const squatter = await app.signUp({ verified: false });
    await squatter.post("/api-key/create");
    app.database.exec("UPDATE user SET phoneNumber = '+15555550100', phoneNumberVerified = 1");
    expect((await app.signInSso(app.browser())).code).toBe("account not linked");
    await app.policy("SSO_ONLY");
    const browser = app.browser();
    await app.signInSso(browser);
    expect((await browser.user())?.emailVerified).toBe(true);
    await app.policy("ALLOW_ALL");
    expect([await squatter.user(), app.rows("apikey")]).toEqual([undefined, []]);
    expect(app.rows("user")).toMatchObject([{ phoneNumber: null }]);
    expect((await app.signIn()).code).toBe("INVALID_EMAIL_OR_PASSWORD");
  },

  async "a tied provider takes over no account, and verifies no address, outside its domains"(world) {
    const app = await startApp(world, tied());
    await app.policy("SSO_ONLY");
    const rival = world.domain();
    for (const email of ["kim@free.example", `kim@${rival}`, `kim@sub.${app.domain}`])
      await app.signUp({ email });
    await world.setPolicy(rival, "SSO_ONLY", { connector: "other" });
    const stored = app.accounts();
    const codes = [];
    for (const { email } of stored[0]) codes.push((await app.signInSso(app.browser(), { email })).code);
    expect(codes).toEqual(["account not linked", "EmailDomainRequiresSso", "account not linked"]);
    expect(app.accounts()).toEqual(stored);
    const browser = app.browser();
    await app.signInSso(browser, { email: "new@free.example" });
    expect((await browser.user()).emailVerified).toBe(false);
  },

  async "a provider that a user registered satisfies no policy, even under the connector's name and issuer"(
    world,
  ) {
    const idp = await startIdp(world.sandbox, world.idp.url);
    const app = await startApp(
      world,
      tied({ trustedOrigins: [world.idp.url, idp.url], gate: { providers: { acme: "own" } } }),
    );
    await app.register({ idp, providerId: "acme", status: 422 });
    await app.register({ idp });
    expect((await app.signInSso(app.browser(), { ...OWN, idp })).code).toBeUndefined();
    await app.policy("SSO_ONLY", { connector: "own" });
    for (const email of [app.email, `new@${app.domain}`])
      expect((await app.signInSso(app.browser(), { ...OWN, idp, email })).code).toBe(
        "EmailDomainRequiresSso",
      );
    await app.resetPassword();
    expect((await app.signIn()).code).toBe("EmailDomainRequiresSso");
  },

  async "a provider in the database counts only as the row that was pinned"(world) {
    const app = await startApp(world, tied({ gate: {} }));
    await app.register();
    const providers = { own: { connector: CONNECTOR, rowId: "pinned" } };
    await expect(app.replica({ providers })).rejects.toThrow("No ssoProvider row has the id pinned");
    app.database.exec("UPDATE ssoProvider SET id = 'pinned'");
    app.auth = await app.replica({ providers });
    app.database.exec("UPDATE ssoProvider SET id = 'registered again'");
    await app.policy("SSO_ONLY");
    expect((await app.signInSso(app.browser(), OWN)).code).toBe("EmailDomainRequiresSso");
    expect((await app.signInSso(app.browser(), { start: { email: app.email } })).status).toBe(403);
    app.database.exec("UPDATE ssoProvider SET id = 'pinned'");
    expect((await app.signInSso(app.browser(), { start: { email: app.email } })).code).toBeUndefined();
    expect(app.asked.at(-1)).toMatchObject({ connector: CONNECTOR, issuer: world.idp.url });
    app.database.exec("UPDATE ssoProvider SET domain = 'free.example'");
    expect((await app.signInSso(app.browser(), { ...OWN, email: "own@free.example" })).code).toBe(
      "account not linked",
    );
  },

  async "a provider may rename a person within its domain, but not move them out"(world) {
    const oidcConfig = { ...world.idp.oidcConfig, overrideUserInfo: true };
    const app = await startApp(
      world,
      tied({}, { defaultSSO: [{ providerId: "acme", domain: "elsewhere.example", oidcConfig }] }),
    );
    await app.policy("SSO_ONLY");
    const as = (email) => app.signInSso(app.browser(), { email, claims: { sub: "pat" } });
    await as(app.email);
    expect((await as("pat@free.example")).code).toBe("EmailAddressGoverned");
    expect((await as(`kim@${app.domain}`)).code).toBeUndefined();
    expect(app.rows("user")).toMatchObject([{ email: `kim@${app.domain}`, emailVerified: 1 }]);
  },

  async "a typed address is sent to its connector's provider, not to one that claims its domain"(world) {
    const defaultSSO = [
      { providerId: "acme", domain: "elsewhere.example", oidcConfig: world.idp.oidcConfig },
    ];
    const app = await startApp(world, tied({}, { defaultSSO }));
    await app.register();
    const discover = (email) => app.browser().post("/domaingate/discover", { email });
    expect((await discover(app.email)).body).toEqual({ sso: null });
    await app.policy("SSO_ONLY");
    expect((await discover(app.email.toUpperCase())).body).toEqual({
      sso: { connector: CONNECTOR, providerId: "acme", signIn: "sso" },
    });
    for (const typed of [{ email: app.email }, { domain: app.domain }]) {
      const { body } = await app.browser().post("/sign-in/sso", { ...typed, callbackURL: "/" });
      expect(new URL(body.url).searchParams.get("redirect_uri")).toMatch(/callback\/acme$/);
    }
    for (const bad of ["nobody", 7, undefined]) expect((await discover(bad)).code).toBe("INVALID_EMAIL");
    app.down = true;
    expect((await discover(app.email)).status).toBe(503);
  },

  async "a typed address names a tied OAuth provider too, and hides a block"(world) {
    const plugins = [genericOAuth({ config: [{ providerId: "social", ...world.idp.oauth }] })];
    const app = await startApp(world, () => ({ plugins, gate: { providers: { social: CONNECTOR } } }));
    const discover = async () => (await app.auth.api.discoverSso({ body: { email: app.email } })).sso;
    await app.policy("SSO_ONLY");
    expect(await discover()).toEqual({ connector: CONNECTOR, providerId: "social", signIn: "social" });
    await app.policy("BLOCK_ALL");
    expect(await discover()).toBeNull();
  },

  async "a changed issuer refuses the provider's logins, and what its sessions would mint"(world) {
    const connector = `moving-${world.domain().split(".")[0]}`;
    const app = await startApp(
      world,
      tied({ plugins: [oneTimeToken()], gate: { providers: { acme: connector } } }),
    );
    await app.policy("SSO_ONLY", { connector });
    async function setIssuer(issuerUrl) {
      await world.staff.updateConnector({ name: connector, issuerUrl });
      await expect.poll(async () => (await world.gate.discover(app.email)).issuer).toBe(issuerUrl);
    }
    await setIssuer(world.idp.url);
    const browser = app.browser();
    expect((await app.signInSso(browser)).code).toBeUndefined();
    await setIssuer("https://moved.example");
    const { code, location } = await app.signInSso(app.browser());
    expect([code, location.searchParams.get("required_issuer")]).toEqual([
      "EmailDomainRequiresSso",
      "https://moved.example",
    ]);
    expect(readRefusal(location.searchParams)).toMatchObject({
      ssoProblem: "wrong_issuer",
      message: expect.stringContaining("Ask your administrator"),
    });
    expect(location.searchParams.has("provider_id")).toBe(false);
    expect(app.logged.join()).toContain(
      `its issuer is "${world.idp.url}", and the connector ${connector} has "https://moved.example"`,
    );
    expect((await browser.get("/one-time-token/generate")).body).toMatchObject({
      code: "EmailDomainRequiresSso",
      providerId: "acme",
    });
  },
};
