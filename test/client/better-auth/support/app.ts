import { sso } from "@better-auth/sso";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { SqliteDialect } from "kysely";
import { expect, onTestFinished } from "vitest";
import { Database } from "../../../../dist/base/sqlite.js";
import { Browser } from "./browser.js";
import { ORIGIN } from "./idp.js";
import { CONNECTOR } from "./world.js";

export const PASSWORD = "correct horse battery";

/**
 * A Better Auth on SQLite with one domain of its own. `configure` is given the app, whose `mail` takes whatever is
 * sent, and returns Better Auth's options, plus `gate` for the plug-in's. The plug-in comes last unless `first`.
 */
export async function startApp(world, configure = () => ({})) {
  const domain = world.domain();
  const database = new Database(":memory:");
  onTestFinished(() => database.close());
  const app = {
    world,
    domain,
    database,
    email: `pat@${domain}`,
    asked: [],
    logged: [],
    down: false,
    mail: async (message) => void Object.assign(app, { sent: message }),
    policy: (policy, options) => world.setPolicy(domain, policy, options),
    browser: (headers) => new Browser(app.auth, headers),
    rows: (table) => database.prepare(`SELECT * FROM "${table}"`).all(),
    accounts: () =>
      ["user", "account", "session", "passkey"]
        .filter((table) => database.pragma(`table_info(${table})`).length)
        .map(app.rows),
    /** The sso plug-in, with the provider `acme` for this app's domain. */
    sso: (options) =>
      sso({ defaultSSO: [{ providerId: "acme", domain, oidcConfig: world.idp.oidcConfig }], ...options }),
    async signUp({ email = app.email, verified = true, ...rest } = {}) {
      const browser = app.browser();
      const { code } = await browser.post("/sign-up/email", {
        email,
        password: PASSWORD,
        name: "Pat",
        ...rest,
      });
      expect(code).toBeUndefined();
      if (verified) database.prepare("UPDATE user SET emailVerified = 1 WHERE email = ?").run(email);
      return browser;
    },
    signIn: (browser = app.browser(), email = app.email) =>
      browser.post("/sign-in/email", { email, password: PASSWORD }),
    async resetPassword() {
      await app.browser().post("/request-password-reset", { email: app.email });
      const reset = { token: app.sent.token, newPassword: PASSWORD };
      expect((await app.browser().post("/reset-password", reset)).code).toBeUndefined();
    },
    /** A new user registers a provider for this app's domain. Gives that user's browser. */
    async register({ idp = world.idp, providerId = "own", status = 200 } = {}) {
      const owner = await app.signUp({ email: `${providerId}@free.example` });
      const { issuer, ...config } = idp.oidcConfig;
      const oidcConfig = { ...config, skipDiscovery: true };
      expect((await owner.post("/sso/register", { providerId, issuer, domain, oidcConfig })).status).toBe(
        status,
      );
      return owner;
    },
    async signInSso(
      browser,
      { email = app.email, start = { providerId: "acme" }, idp = world.idp, claims } = {},
    ) {
      const started = await browser.post("/sign-in/sso", {
        ...start,
        callbackURL: "/home",
        errorCallbackURL: "/oops",
      });
      return started.code ? started : browser.get(await idp.answer(started.body.url, email, claims));
    },
  };
  const current = () => (app.down ? world.deadGate : world.gate);
  const gate = {
    async evaluate(login, options) {
      app.asked.push(login);
      const decision = await current().evaluate(login, options);
      await app.afterDecision?.();
      return Object.assign(app, { decision }).decision;
    },
    discover: (email) => current().discover(email),
  };
  const { gate: gateOptions, plugins = [], first, transactions = true, ...options } = configure(app);
  const plugin = world.domaingate({ gate, ...gateOptions });
  app.options = {
    baseURL: ORIGIN,
    secret: "a secret for tests only, long enough: 5f0c1b7e9a",
    database: transactions
      ? database
      : { dialect: new SqliteDialect({ database }), type: "sqlite", transaction: false },
    logger: { level: "error", log: (_level, message) => app.logged.push(message) },
    trustedOrigins: [world.idp.url],
    // Better Auth turns the origin check off under a test runner. The schema was migrated a moment ago.
    advanced: { disableOriginCheck: false, database: { validateSchema: false } },
    emailVerification: { sendVerificationEmail: app.mail },
    ...options,
    emailAndPassword: {
      enabled: true,
      sendResetPassword: app.mail,
      password: { hash: async (text) => text, verify: async ({ hash, password }) => hash === password },
      ...options.emailAndPassword,
    },
    plugins: first ? [plugin, ...plugins] : [...plugins, plugin],
  };
  if (app.options.database) await (await getMigrations(app.options)).runMigrations();
  app.auth = betterAuth(app.options);
  /** The same database, as it was used before the plug-in was added. */
  app.ungated = () => new Browser(betterAuth({ ...app.options, plugins }));
  /** Another Better Auth on the same database, with these options for the plug-in. */
  app.replica = async (more = gateOptions) => {
    const auth = betterAuth({ ...app.options, plugins: [...plugins, world.domaingate({ gate, ...more })] });
    await auth.$context;
    return auth;
  };
  await app.auth.$context;
  return app;
}

export const TIED = { providers: { acme: CONNECTOR } };

export function memoryStorage() {
  const values = new Map();
  return {
    get: (key) => values.get(key) ?? null,
    set: (key, value) => void values.set(key, value),
    delete: (key) => void values.delete(key),
    getAndDelete: (key) => [values.get(key) ?? null, values.delete(key)][0],
    increment: (key) => values.set(key, (values.get(key) ?? 0) + 1).get(key),
  };
}
