import { LoginRefused } from "domaingate/next-auth";
import { createTestGate } from "domaingate/testing";
import { describe, expect, test, vi } from "vitest";
import { suiteProvider } from "./libraries.js";
import { createNextAuthApp, fromNextAuth } from "./next-auth-app.js";
import { ORIGIN } from "./visitor.js";

const [FREE, BLOCKED, SSO] = ["u@free.example", "u@blocked.example", "u@acme.example"];
const POLICIES = [
  { domain: "blocked.example", policy: "BLOCK_ALL" },
  { domain: "acme.example", policy: "SSO_ONLY", connector: "acme-okta" },
];
const idp = suiteProvider();
const google = suiteProvider(["google"], "https://accounts.google.com");

function start(overrides, options) {
  const gate = createTestGate(POLICIES);
  return Object.assign(createNextAuthApp(idp, { gate, ...options }, overrides), { gate });
}

describe.each(["jwt", "database"])("with %s sessions", (strategy) => {
  const session = { strategy };
  describe.each([
    ["PASSWORD", (visitor, email) => visitor.withCredentials({ id: "1", email })],
    ["EMAIL_OTP", (visitor, email) => visitor.withLink(email)],
    ["CONSUMER_OAUTH", (visitor, email) => visitor.withProvider("oidc", { email })],
    ["FEDERATION", (visitor, email) => visitor.withProvider("okta", { email })],
  ])("by %s", (method, signIn) => {
    test.each([
      [FREE, "in"],
      [BLOCKED, "EmailDomainBlocked"],
      [SSO, method === "FEDERATION" ? "in" : "EmailDomainRequiresSso"],
    ])("%s gets: %s", async (email, outcome) => {
      const app = start({ session });
      expect(await signIn(app.visitor(), email)).toBe(outcome);
      expect(app.gate.logins).toMatchObject([{ method, verifiedEmails: [email] }]);
      if (outcome !== "in") expect(Object.values(app.rows).flat()).toEqual([]);
    });

    test("with no answer, the sign-in page gets a code and the log gets the cause", async () => {
      const app = start({ session, pages: { signIn: "/login?theme=dark" } });
      app.gate.down = true;
      const visitor = app.visitor();
      await signIn(visitor, FREE);
      const query = "theme=dark&error=CredentialsSignin&code=LoginGateUnavailable";
      expect(visitor.location.href).toBe(`${ORIGIN}/login?${query}`);
      expect(app.errors[0]).toBeInstanceOf(LoginRefused);
      expect(app.errors[0].message).toContain("no sidecar answered");
    });
  });

  test("a blocked person's old session gains no new one by adding a provider", async () => {
    const app = start({ session });
    const visitor = app.visitor();
    await visitor.withLink(FREE);
    app.rows.users[0].email = BLOCKED;
    const before = visitor.sessionCookie;
    await visitor.withProvider("oidc", { email: "other@free.example" });
    expect(visitor.sessionCookie).toEqual(before);
    expect(await app.visitor().withProvider("oidc", { email: "other@free.example" })).toBe(
      "EmailDomainBlocked",
    );
  });
});

test("a refusal's URL is absolute, and names the decision", async () => {
  const app = start();
  const response = await app
    .visitor()
    .fetch("callback/credentials", { user: JSON.stringify({ email: SSO }) });
  const url = new URL(response.headers.get("location"));
  expect(url.origin + url.pathname).toBe(`${ORIGIN}/auth/signin`);
  expect(Object.fromEntries(url.searchParams)).toMatchObject({
    code: "EmailDomainRequiresSso",
    decision_id: app.errors[0].decisionId,
    required_connector: "acme-okta",
  });
});

test("it is relative where next-auth takes its origin from the request", async () => {
  const app = start({ pages: { signIn: "/login" } });
  vi.stubEnv("NEXTAUTH_URL", undefined);
  vi.stubEnv("AUTH_TRUST_HOST", "true");
  expect(await app.config.callbacks.signIn({ user: { email: BLOCKED } })).toMatch(/^\/login\?error=/);
});

test.each([
  [undefined, "EmailDomainRequiresSso"],
  ["other.example", "EmailDomainRequiresSso"],
  ["acme.example", "in"],
])("with Google tied, an account with hd %s gets: %s", async (hd, outcome) => {
  const wellKnown = `${google.url}/.well-known/openid-configuration`;
  const providers = [
    fromNextAuth("providers/google")({ clientId: "app", clientSecret: "secret", wellKnown }),
  ];
  const app = Object.assign(start({ providers }, { connectors: { google: "acme-okta" } }), { idp: google });
  expect(await app.visitor().withProvider("google", { email: SSO, hd })).toBe(outcome);
});
