import { raw } from "@auth/core";
import Google from "@auth/core/providers/google";
import MicrosoftEntraID from "@auth/core/providers/microsoft-entra-id";
import { LoginRefused, withDomaingate } from "domaingate/authjs";
import { createGate } from "domaingate/client";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { suiteSandbox } from "../../support/fixtures.js";
import { domaingate, ROOT } from "../../support/processes.js";
import { createApp, PROVIDER_IDS } from "./app.js";
import { startIdentityProvider } from "./identity-provider.js";
import { Passkey } from "./passkey.js";
import { ORIGIN } from "./visitor.js";

const [FREE, BLOCKED, SSO] = ["u@free.example", "u@blocked.example", "u@acme.example"];
const sandbox = suiteSandbox();
let dev, gate, idp;

beforeAll(async () => {
  dev = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`, "--decision-log", "all"]);
  gate = createGate({ address: dev.grpc, timeoutMs: 60_000 });
  idp = await startIdentityProvider(ORIGIN, PROVIDER_IDS);
  sandbox.defer(() => gate.close());
  sandbox.defer(idp.close);
});

const logLines = (text) => dev.log.split("\n").filter((line) => line.includes(text));
const moveTo = (app, email) => Object.assign(app.rows.users[0], { email });

// First, because Auth.js remembers for the whole process that some configuration needed an adapter.
test("without an adapter, OAuth and credentials are gated", async () => {
  const providers = createApp(idp, { gate }).config.providers.filter(
    ({ type }) => type !== "email" && type !== "webauthn",
  );
  const app = createApp(idp, { gate }, { adapter: undefined, providers });
  expect(await app.visitor().withProvider("oidc", { email: BLOCKED })).toBe("EmailDomainBlocked");
  expect(await app.visitor().withProvider("okta", { email: SSO })).toBe("in");
  expect(await app.visitor().withCredentials({ id: "1", email: SSO })).toBe("EmailDomainRequiresSso");
});

describe.each(["jwt", "database"])("with %s sessions", (strategy) => {
  const start = (options, overrides) =>
    createApp(idp, { gate, ...options }, { session: { strategy }, ...overrides });
  const signUpWithPasskey = (visitor, email, passkey = new Passkey()) =>
    visitor.withPasskey(passkey, { action: "register", email });
  const WAYS = [
    ["credentials", "PASSWORD", (visitor, email) => visitor.withCredentials({ id: "1", email })],
    ["a link", "EMAIL_OTP", (visitor, email) => visitor.withLink(email)],
    ["a passkey", "PASSKEY", signUpWithPasskey],
    ["OAuth", "CONSUMER_OAUTH", (visitor, email) => visitor.withProvider("oauth", { email })],
    ["OIDC", "CONSUMER_OAUTH", (visitor, email) => visitor.withProvider("oidc", { email })],
    ["an OAuth connector", "FEDERATION", (visitor, email) => visitor.withProvider("okta-oauth", { email })],
    ["an OIDC connector", "FEDERATION", (visitor, email) => visitor.withProvider("okta", { email })],
  ];

  describe.each(WAYS)("by %s", (name, method, signIn) => {
    test.each([
      [FREE, "in"],
      ["u@trial.example", "in"],
      [BLOCKED, "EmailDomainBlocked"],
      [SSO, method === "FEDERATION" ? "in" : "EmailDomainRequiresSso"],
      ["u@beta.example", "EmailDomainRequiresSso"],
    ])("%s gets: %s", async (email, outcome) => {
      const applicationId = `${strategy} ${name} ${email.slice(2)}`;
      const app = start({ applicationId });
      expect(await signIn(app.visitor(), email)).toBe(outcome);
      await expect.poll(() => logLines(applicationId).length).toBeGreaterThan(0);
      expect(JSON.parse(logLines(applicationId)[0])).toMatchObject({ method });
      if (outcome !== "in") expect(Object.values(app.rows).flat()).toEqual([]);
    });

    test("a second address counts", async () => {
      const app = start({ verifiedEmails: async () => [BLOCKED] });
      expect(await signIn(app.visitor(), FREE)).toBe("EmailDomainBlocked");
    });

    test("nobody gets in while the sidecar is down", async () => {
      const absent = createGate({ address: `unix:${sandbox.root}/absent.sock`, timeoutMs: 20 });
      onTestFinished(() => absent.close());
      expect(await signIn(start({ gate: absent }).visitor(), FREE)).toBe("LoginGateUnavailable");
    });

    test.each([true, "/welcome", { allowed: false }])(
      "the application's %j lets no blocked person in",
      async (own) => {
        const app = start({}, { callbacks: { signIn: ({ email }) => Boolean(email) || own } });
        expect(await signIn(app.visitor(), BLOCKED)).toBe("EmailDomainBlocked");
      },
    );
  });

  test("a refusal reaches the sign-in page, and the logger gets its details", async () => {
    const app = start({}, { pages: { signIn: "/login" } });
    const visitor = app.visitor();
    await visitor.withLink(SSO);
    expect(visitor.location.href).toBe(`${ORIGIN}/login?error=CredentialsSignin&code=EmailDomainRequiresSso`);
    expect(await visitor.session()).toBeNull();
    const [error] = app.errors;
    expect(error).toBeInstanceOf(LoginRefused);
    expect(error.requiredConnector).toBe("acme-okta");
    expect(error.message).toContain(error.decisionId);
    await expect.poll(() => logLines(error.decisionId)).toHaveLength(1);
  });

  test("asking for a link tells a stranger nothing", async () => {
    const app = start();
    const [free, blocked] = [app.visitor(), app.visitor()];
    await free.fetch("signin/email", { email: FREE });
    await blocked.fetch("signin/email", { email: BLOCKED });
    expect(blocked.location).toEqual(free.location);
    expect(app.links).toHaveLength(2);
  });

  test("an OAuth user's address counts at a passkey login, though it is stored as unverified", async () => {
    const app = start();
    const [visitor, passkey] = [app.visitor(), new Passkey()];
    expect(await visitor.withProvider("oidc", { email: FREE, email_verified: true })).toBe("in");
    expect(app.rows.users).toMatchObject([{ emailVerified: null }]);
    expect(await visitor.withPasskey(passkey, { action: "register" })).toBe("in");
    expect(await app.visitor().withPasskey(passkey)).toBe("in");
    moveTo(app, SSO);
    expect(await app.visitor().withPasskey(passkey)).toBe("EmailDomainRequiresSso");
  });

  test("a linked provider is judged by the stored address, whatever it says of its own", async () => {
    const app = start();
    await app.visitor().withProvider("oidc", { sub: "1", email: FREE });
    moveTo(app, BLOCKED);
    for (const claims of [
      { email: FREE, email_verified: true },
      { email: BLOCKED, email_verified: false },
    ])
      expect(await app.visitor().withProvider("oidc", { sub: "1", ...claims })).toBe("EmailDomainBlocked");
  });

  test.each([
    [true, "EmailDomainBlocked"],
    ["true", "EmailDomainBlocked"],
    [false, "in"],
  ])("a linked provider's own address, with email_verified %j, gets: %s", async (email_verified, outcome) => {
    const app = start();
    await app.visitor().withProvider("oidc", { sub: "1", email: FREE });
    expect(await app.visitor().withProvider("oidc", { sub: "1", email: BLOCKED, email_verified })).toBe(
      outcome,
    );
  });

  test("a blocked person's old session gains no new one by adding a provider or a passkey", async () => {
    const app = start();
    const visitor = app.visitor();
    await visitor.withLink(FREE);
    moveTo(app, BLOCKED);
    const before = new Map(visitor.cookies);
    // Under database sessions, Auth.js sends the old cookie again.
    const outcome = strategy === "jwt" ? "EmailDomainBlocked" : "in";
    expect(await visitor.withProvider("oidc", { email: "other@free.example" })).toBe(outcome);
    expect(await visitor.withPasskey(new Passkey(), { action: "register" })).toBe("EmailDomainBlocked");

    const session = [...before].find(([name]) => name.endsWith("session-token"));
    visitor.cookies.delete(session[0]);
    const challenge = await visitor.challenge({ action: "register", email: "third@free.example" });
    visitor.cookies.set(...session);
    expect(await visitor.answer(new Passkey(), challenge)).toBe(outcome);

    expect(visitor.cookies.get(session[0])).toBe(session[1]);
    expect(app.rows.sessions).toHaveLength(strategy === "jwt" ? 0 : 1);
    expect(await app.visitor().withProvider("oidc", { email: "other@free.example" })).toBe(
      "EmailDomainBlocked",
    );
    expect(await visitor.session()).toHaveProperty("user");
  });

  test("linking by address is judged by the stored user, and only where the provider links", async () => {
    const app = start({ verifiedEmails: ({ work }) => (work ? [work] : []) });
    app.adapter.createUser({ email: FREE, work: BLOCKED });
    expect(await app.visitor().withProvider("linking", { email: FREE })).toBe("EmailDomainBlocked");
    expect(await app.visitor().withProvider("oidc", { email: FREE })).toBe("OAuthAccountNotLinked");
    expect(app.rows.accounts).toEqual([]);
  });

  test("registering a known passkey under another address is judged by its owner", async () => {
    const [app, passkey] = [start(), new Passkey()];
    await signUpWithPasskey(app.visitor(), FREE, passkey);
    moveTo(app, BLOCKED);
    expect(await signUpWithPasskey(app.visitor(), "other@free.example", passkey)).toBe("EmailDomainBlocked");
  });

  test("passkeys are refused if the adapter was added after the gate", async () => {
    const app = start({}, { adapter: undefined });
    app.config = { ...app.config, adapter: app.adapter };
    expect(await signUpWithPasskey(app.visitor(), FREE)).toBe("LoginGateUnavailable");
    expect(app.errors[0].message).toContain("must be given the adapter");
  });

  test("credentials that leave the address out are looked up, or refused", async () => {
    const app = start();
    const [blocked, free] = [BLOCKED, FREE].map((email) => app.adapter.createUser({ email }));
    expect(await app.visitor().withCredentials({ id: blocked.id })).toBe("EmailDomainBlocked");
    expect(await app.visitor().withCredentials({ id: free.id })).toBe("in");
    expect(await app.visitor().withCredentials({ id: "unknown" })).toBe("LoginGateUnavailable");
    expect(app.errors.at(-1).message).toContain("authorize must return the user's email");
    expect(await app.visitor().withCredentials({ id: "unknown", email: null })).toBe("in");
  });

  test.each([
    ["throws", () => Promise.reject(new Error("no database"))],
    ["returns nothing", () => {}],
    ["returns text", () => BLOCKED],
    ["returns no address", () => ["blocked.example"]],
  ])("the login is refused if verifiedEmails %s", async (_name, verifiedEmails) => {
    expect(await start({ verifiedEmails }).visitor().withLink(FREE)).toBe("LoginGateUnavailable");
  });

  test("the application's callbacks still refuse, redirect and shape the session", async () => {
    const answers = { "no@free.example": false, "away@free.example": "/away" };
    const callbacks = {
      signIn({ user, email }) {
        if (user.email === "alias@free.example" && !email) user.email = BLOCKED;
        return Boolean(email) || (answers[user.email] ?? true);
      },
      jwt: ({ token }) => ({ ...token, role: "editor" }),
      session: ({ token }) => ({ role: token?.role ?? "stored" }),
    };
    const visitor = start({}, { callbacks }).visitor();
    expect(await visitor.withLink("no@free.example")).toBe("AccessDenied");
    expect(await visitor.withLink("away@free.example")).toBe("/away");
    expect(await visitor.withLink("alias@free.example")).toBe("EmailDomainBlocked");
    expect(await visitor.withLink(FREE)).toBe("in");
    expect(await visitor.session()).toEqual({ role: strategy === "jwt" ? "editor" : "stored" });
  });

  test("a login is one decision, and reading the session is none", async () => {
    let calls = 0;
    const visitor = start({ gate: { evaluate: (login) => ++calls && gate.evaluate(login) } }).visitor();
    await visitor.withProvider("oidc", { email: FREE });
    expect(await visitor.session()).toMatchObject({ user: { email: FREE } });
    expect(calls).toBe(1);
  });
});

test("a connector's login counts only while it comes from the connector's issuer", async () => {
  const env = { DOMAINGATE_URL: `http://${dev.http}`, DOMAINGATE_TOKEN: dev.staffKey };
  const app = createApp(idp, { gate, connectors: { okta: "beta-entra", "okta-oauth": "beta-entra" } });
  for (const [issuer, outcome] of [
    ["https://elsewhere.example", "SsoNotSetUp"],
    [idp.url, "in"],
  ]) {
    const updated = await domaingate(["connector", "update", "beta-entra", "--issuer-url", issuer], { env });
    expect(updated.code, updated.stderr).toBe(0);
    await expect.poll(() => gate.discover("u@beta.example")).toMatchObject({ issuer });
    for (const id of ["okta", "okta-oauth"])
      expect(await app.visitor().withProvider(id, { email: `${id}@beta.example` })).toBe(outcome);
  }
  expect(app.errors[0].requiredIssuer).toBe("https://elsewhere.example");
});

test.each([
  [undefined, "CONSUMER_OAUTH"],
  ["other.example", "CONSUMER_OAUTH"],
  ["acme.example", "FEDERATION"],
])("Google with hd %s is asked as %s, beside providers that are given as functions", async (hd, method) => {
  const asked = [];
  const { callbacks } = withDomaingate(
    { providers: [MicrosoftEntraID, Google] },
    {
      gate: { evaluate: (login) => asked.push(login) && gate.evaluate(login) },
      connectors: { google: "acme-okta" },
    },
  );
  const id_token = `.${Buffer.from('{"iss":"https://accounts.google.com"}').toString("base64url")}.`;
  const attempt = {
    user: { email: SSO },
    account: { provider: "google", type: "oidc", id_token },
    profile: { hd },
  };
  expect(await callbacks.signIn(attempt).catch(() => false)).toBe(method === "FEDERATION");
  expect(asked).toMatchObject([{ method }]);
});

test("server code that signs a person in catches the refusal itself", async () => {
  const app = createApp(idp, { gate });
  const visitor = app.visitor();
  await visitor.fetch("signin/email", { email: BLOCKED });
  app.config.raw = raw;
  await expect(visitor.fetch(app.links[0])).rejects.toMatchObject({ code: "EmailDomainBlocked" });
});

test.each([
  [{ gate: undefined }, "gate is required"],
  [{ failOpen: true }, "unknown field, failOpen"],
  [{ connectors: { octa: "acme-okta" } }, "octa, which is not the id"],
  [{ connectors: { credentials: "acme-okta" } }, "credentials, which is not the id"],
  [{ connectors: { okta: "" } }, "a connector's name for okta"],
  [{ connectors: "acme-okta" }, "connectors must be"],
  [{ connectors: new Map([["okta", "acme-okta"]]) }, "connectors must be"],
  [{ connectors: Promise.resolve({}) }, "connectors must be"],
  [{ connectors: { okta: { connector: "acme-okta", isuer: "x" } } }, "unknown field, isuer"],
  [{ providerFor: { "acme-okta": "okta" } }, "providerFor must be a function"],
  [{ refusalPage: "//elsewhere.example" }, "refusalPage must be a path"],
  [{ verifiedEmails: [] }, "must be a function"],
])("%j is refused at the start", (options, message) => {
  expect(() => createApp(idp, { gate, ...options })).toThrow(message);
});

test("arguments in the wrong order are refused", () => {
  expect(() => withDomaingate({ gate }, { providers: [] })).toThrow("must be an Auth.js configuration");
});
