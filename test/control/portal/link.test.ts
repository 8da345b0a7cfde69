import { beforeAll, expect, test } from "vitest";
import { LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { expectAccessible, launchBrowser, press, textOf } from "../../support/browser.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { startPortal } from "../../support/portal.js";
import { outcomeOf } from "../../support/rpc.js";

const sandbox = suiteSandbox();
let portal;
beforeAll(async () => {
  portal = await startPortal(sandbox, await launchBrowser(sandbox));
  await portal.hold("acme.example");
});

const linkFor = async (accountId, rest = {}) =>
  (await portal.staff.createPortalLink({ accountId, ...rest })).url;

/** The status of the form's answer: 303 for a sign-in. */
async function use(link) {
  const csrf = "c".repeat(43);
  const headers = { cookie: `domaingate_csrf=${csrf}` };
  const body = new URLSearchParams({ csrf, link });
  return (await fetch(`${portal.url}/sign-in/link`, { method: "POST", redirect: "manual", headers, body }))
    .status;
}

test("opening a link does not use it up; its button does, once, and no URL that is sent holds the secret", async () => {
  const { stdout } = await portal.platform.cli([
    "account",
    "portal-link",
    "owner",
    "--path",
    "/domains/acme.example",
  ]);
  const link = stdout.trim();
  const secret = link.split("#")[1];
  const page = await portal.open();
  const sent = [];
  page.on("request", (request) => sent.push(request.url().split("#")[0], request.headers().referer));
  await page.goto(link);
  await page.goto("/sign-in");
  await page.goto(link);
  expect(page.url()).not.toContain(secret);
  expect(await page.getByLabel("Paste the whole link").isVisible()).toBe(false);
  await expectAccessible(page);
  await press(page, "Continue");
  expect(new URL(page.url()).pathname).toBe("/domains/acme.example");
  await page.goto(link);
  await press(page, "Continue");
  expect(await textOf(page)).toContain("has been used or has expired");

  const { entries } = await portal.staff.listAuditEntries({ organization: "acme", pageSize: 2 });
  expect(entries.map(({ action }) => action)).toEqual(["portal_link.use", "portal_link.create"]);
  expect(sent.join() + portal.platform.control.log).not.toContain(secret);
});

test("of several uses at once one gets in, and a link is no session cookie", async () => {
  const link = await linkFor("owner");
  const headers = { cookie: `domaingate_session=${link.split("#")[1]}` };
  expect((await fetch(portal.url, { headers, redirect: "manual" })).headers.get("location")).toBe("/sign-in");
  expect((await Promise.all([link, link, link].map(use))).sort()).toEqual([303, 401, 401]);
});

test("a sign-in by link makes no key that would outlast the link's own", async () => {
  const page = await portal.open();
  await page.goto(await linkFor("owner", { path: "/keys" }));
  await press(page, "Continue");
  const before = await portal.staff.listAccessKeys({ accountId: "owner" });
  await page.getByLabel("What is it for?").fill("mine");
  await press(page, "Create key");
  expect(await textOf(page)).toContain("cannot make or revoke keys");
  expect(await portal.staff.listAccessKeys({ accountId: "owner" })).toEqual(before);
});

test("a link ends with its time, and with the key that made it", async () => {
  const old = await linkFor("owner");
  await portal.platform.sql("UPDATE sign_ins SET ends_at = ends_at - 300000 WHERE caller = 'link:owner'");
  expect(await use(old)).toBe(401);
  const { key, secret } = await portal.staff.createAccessKey({ staff: true });
  const { stdout } = await portal.platform.cli(["account", "portal-link", "owner"], {
    env: { DOMAINGATE_TOKEN: secret },
  });
  await portal.staff.revokeAccessKey({ id: key.id });
  expect(await use(stdout)).toBe(401);
});

test("the login that a link stands for passes the gate when it is made and when it is used", async () => {
  const { staff } = portal;
  await portal.account("sam", { role: Role.OWNER, emails: ["sam@sso.example"] });
  await portal.hold("sso.example");
  const login = { connector: "idp", issuer: "https://idp.example" };
  await staff.createConnector({ organization: "acme", name: "idp", issuerUrl: login.issuer });
  const set = (policy) =>
    staff.applyPolicies({
      entries: [{ policy: { domain: "sso.example", ...policy } }],
      assumeVerified: true,
    });

  const early = await linkFor("sam");
  await set({ policy: LoginPolicy.SSO_ONLY, connector: "idp" });
  expect(await use(early)).toBe(403);
  for (const other of [{}, { connector: "other" }, { ...login, issuer: "https://other.example" }])
    expect(await outcomeOf(linkFor("sam", other))).toBe("LOGIN_REFUSED");
  expect(await use(await linkFor("sam", login))).toBe(303);

  const late = await linkFor("sam", login);
  await set({ policy: LoginPolicy.BLOCK_ALL });
  expect(await use(late)).toBe(403);
  expect(await outcomeOf(linkFor("sam", login))).toBe("LOGIN_REFUSED");
});
