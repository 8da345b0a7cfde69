import { createGate } from "domaingate/client";
import { beforeAll, describe, expect, test } from "vitest";
import { suiteSandbox } from "../../support/fixtures.js";
import { domaingate, ROOT } from "../../support/processes.js";
import { browserAt, Project } from "./project.js";

const sandbox = suiteSandbox();
const project = new Project(sandbox);
let dev, gate;

beforeAll(async () => {
  dev = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`]);
  gate = createGate({ address: dev.grpc, timeoutMs: 60_000 });
  return () => gate.close();
});

/** Each `signIn` gives the refusal's code, or "in". */
const AUTHJS = {
  async signIn(visit, email) {
    const { csrfToken } = await (await visit("/api/auth/csrf")).json();
    const response = await visit("/api/auth/callback/credentials", new URLSearchParams({ csrfToken, email }));
    const { pathname, searchParams } = new URL(response.headers.get("location"));
    return pathname === "/login" ? searchParams.get("code") : "in";
  },
  expiry: async (visit) => Date.parse((await (await visit("/api/auth/session")).json()).expires),
};
const BETTER_AUTH = {
  async signIn(visit, email) {
    await visit("/api/auth/email-otp/send-verification-otp", { email, type: "sign-in" });
    const response = await visit("/api/auth/sign-in/email-otp", { email, otp: "123456" });
    return response.ok ? "in" : (await response.json()).code;
  },
  expiry: async (visit) =>
    Date.parse((await (await visit("/api/auth/get-session")).json()).session.expiresAt),
};

describe.each([
  ["authjs", { "next-auth": "5.0.0-beta.32" }, AUTHJS],
  ["next-auth", { "next-auth": "4.24.15" }, AUTHJS],
  ["better-auth", { "better-auth": "1.7.30" }, BETTER_AUTH],
])("the application in %s/, built with its types checked", (folder, packages, { signIn, expiry }) => {
  let origin;
  beforeAll(async () => {
    origin = await project.start(folder, packages, dev.grpc);
  }, 900_000);

  test.each([
    ["u@free.example", "in"],
    ["u@blocked.example", "EmailDomainBlocked"],
    ["u@acme.example", "EmailDomainRequiresSso"],
  ])("%s gets: %s", async (email, outcome) => {
    const visit = browserAt(origin);
    expect(await signIn(visit, email)).toBe(outcome);
    const page = await visit("/private");
    if (outcome === "in") expect(await page.text()).toContain(`Signed in as ${email}`);
    else expect(page.headers.get("location")).toContain("/login");
  });

  test("a session is extended until its domain is blocked", async () => {
    const [visit, domain] = [browserAt(origin), `${folder}.example`];
    await signIn(visit, `u@${domain}`);
    const first = await expiry(visit);
    await expect.poll(() => expiry(visit)).toBeGreaterThan(first);

    const env = { DOMAINGATE_URL: `http://${dev.http}`, DOMAINGATE_TOKEN: dev.staffKey };
    const list = sandbox.file("block.txt", domain);
    const applied = await domaingate(["apply", list, "--policy", "block-all", "--assume-verified", "--yes"], {
      env,
    });
    expect(applied.code, applied.stderr).toBe(0);
    await expect.poll(() => gate.discover(`u@${domain}`)).toBeDefined();

    const last = await expiry(visit);
    const logged = () => dev.log.split(domain).length;
    const before = logged();
    await expect.poll(async () => (await expiry(visit)) && logged()).toBeGreaterThan(before);
    expect(await expiry(visit)).toBe(last);
  });

  if (folder === "authjs")
    test("server code that signs a person in catches the refusal", async () => {
      const response = await browserAt(origin)("/login", { email: "u@acme.example" });
      expect(await response.json()).toEqual({
        code: "EmailDomainRequiresSso",
        requiredConnector: "acme-okta",
      });
    });
});
