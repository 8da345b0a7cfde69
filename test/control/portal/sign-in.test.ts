import { beforeAll, expect, test } from "vitest";
import { ManagementService } from "../../../src/gen/domaingate/v1/management_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { connectClient } from "../../support/rpc.js";
import { startScriptedIssuer } from "../../support/scripted-issuer.js";
import { UserAgent } from "../../support/user-agent.js";

const EMAIL = "me@acme.example";
const sandbox = suiteSandbox();
const now = () => Math.floor(Date.now() / 1000);
let issuer;
let bySub;
let byEmail;

beforeAll(async () => {
  issuer = await startScriptedIssuer(sandbox, "portal", "secret");
  const start = async (id, ...args) => {
    const server = await sandbox.dev([
      ...["--oidc-issuer", issuer.url, "--oidc-client-id", "portal", "--oidc-client-secret", "secret"],
      ...["--portal-url", "http://localhost", ...args],
    ]);
    await connectClient(ManagementService, server.http, server.staffKey).createAccount({ id });
    return server;
  };
  [bySub, byEmail] = [await start("me"), await start(EMAIL, "--oidc-account-claim", "email")];
});

const get = (server, path, cookie = "") =>
  fetch(`http://${server.http}${path}`, { redirect: "manual", headers: { cookie } });

/** Gives the page that the sign-in ends on, or the text of its refusal. */
async function signIn(claims, options = {}) {
  const { from = bySub, to = from, next = "", userInfo, alter = (cookie) => cookie } = options;
  const begun = await get(from, `/sign-in/oidc?${new URLSearchParams({ next })}`);
  const asked = new URL(begun.headers.get("location")).searchParams;
  const code = issuer.grant({ sub: "me", nonce: asked.get("nonce"), auth_time: now(), ...claims }, userInfo);
  const cookie = alter(begun.headers.getSetCookie()[0].split(";")[0]);
  const answer = await get(to, `/sign-in/oidc/callback?code=${code}&state=${asked.get("state")}`, cookie);
  const signedIn = answer.headers.getSetCookie().some((line) => line.startsWith("domaingate_session="));
  return signedIn ? answer.headers.get("location") : `refused: ${await answer.text()}`;
}

test("a fresh login signs in with client_secret_post, even where the issuer's clock is off", async () => {
  for (const skew of [0, -20, 20])
    expect(await signIn({ iat: now() + skew, auth_time: now() + skew })).toBe("/");
});

test("a login that the issuer remembered, or does not date, signs nobody in", async () => {
  expect(await signIn({ auth_time: now() - 20 })).toContain("remembered an earlier login");
  expect(await signIn({ iat: now() - 300, auth_time: now() - 300 })).toContain("remembered an earlier login");
  for (const time of [undefined, Date.now()])
    expect(await signIn({ auth_time: time })).toContain("did not say when you logged in");
  await expect.poll(() => bySub.log).toMatch(/needs an auth_time.*an OIDC sign-in failed/);
});

test("the browser cannot move the start of its sign-in, and an old one has expired", async () => {
  const startedAgo = (seconds) => ({ alter: (cookie) => cookie.replace(/\.\d+\./, `.${now() - seconds}.`) });
  expect(await signIn({ auth_time: now() - 60 }, startedAgo(120))).toContain("could not be confirmed");
  expect(await signIn({}, startedAgo(601))).toContain("took too long");
});

test("another control plane can finish a sign-in", async () => {
  expect(await signIn({}, { from: byEmail, to: bySub, next: "/members" })).toBe("/members");
});

test("a verified address names the account, from the ID token or from UserInfo", async () => {
  const asked = new URL((await get(byEmail, "/sign-in/oidc")).headers.get("location"));
  expect(asked.searchParams.get("scope")).toBe("openid email");
  const [from, verified] = [byEmail, { sub: "me", email: EMAIL, email_verified: true }];
  expect(await signIn(verified, { from })).toBe("/");
  expect(await signIn({}, { from, userInfo: verified })).toBe("/");
  expect(await signIn({ ...verified, email_verified: false }, { from })).toContain("email_verified");
  expect(await signIn({ email: EMAIL }, { from, userInfo: { sub: "me", email: EMAIL } })).toContain(
    "email_verified",
  );
  expect(await signIn({}, { from, userInfo: { ...verified, sub: "other" } })).toContain(
    "could not be confirmed",
  );
});

test("a key returns to the page that was asked for, even after a wrong one", async () => {
  const agent = new UserAgent("none:");
  const wanted = new URL(`http://${bySub.http}/?search=a%26b&status=pending`);
  const enter = ({ url, html }, key) => {
    const [, action, csrf] = /action="([^"]+)".*?name="csrf" value="([^"]+)"/s.exec(html);
    return agent.open(new URL(action, url), { method: "POST", body: new URLSearchParams({ csrf, key }) });
  };
  const refused = await enter(await agent.open(wanted), "dgk_wrong");
  expect(refused.html).toContain("/sign-in/oidc?next=%2F%3Fsearch");
  expect(await enter(refused, bySub.staffKey)).toMatchObject({ status: 200, url: wanted });
});

test("OIDC returns to the page that was asked for, and a refusal keeps it", async () => {
  const next = "/domains/acme.example/policy?organization=a+b";
  expect(await signIn({}, { next })).toBe(next);
  expect(await signIn({ auth_time: 1 }, { next })).toContain("/sign-in?next=%2Fdomains%2Facme.example");
});

test.each([
  "https://other.example/members",
  "//other.example/members",
  "/\\other.example/members",
  "/\t/other.example",
  "/.//other.example",
  "/domains/..//other.example",
  "/sign-in/oidc",
  "/rollout?revision=1",
  `/members?organization=${"a".repeat(2000)}`,
])("a sign-in returns only to a page of the portal (%#)", async (next) => {
  expect(await signIn({}, { next })).toBe("/");
});
