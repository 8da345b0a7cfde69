import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import {
  MAX_SESSIONS,
  MAX_SESSIONS_PER_CALLER,
  Sessions,
} from "../../../src/control/portal/sign-in/sessions.js";
import { ManagementService } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, launchBrowser, textOf } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { enterKey, httpSession, startPortal } from "../../support/portal.js";
import { until } from "../../support/processes.js";
import { connectClient } from "../../support/rpc.js";

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

test("a sign-in ends on time however busy it is, and the page says so", async () => {
  const portal = await startPortal(testSandbox(), browser, ["--portal-sign-in-lifetime", "2s"]);
  const page = await portal.open();
  await enterKey(page, portal.ownerKey);
  await until("the sign-in to end", async () => {
    if (page.url().endsWith("/sign-in")) return true;
    await page.reload();
  });
  expect(await textOf(page)).toContain("Your sign-in has ended");
});

test("signing out, revoking the key and deleting the account each end a sign-in", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const leaver = await httpSession(portal.url, portal.ownerKey);
  await leaver.post("/sign-out");
  expect((await leaver.get("/")).headers.get("location")).toBe("/sign-in");

  const page = await portal.signIn(portal.ownerKey);
  const [{ id }] = (await portal.staff.listAccessKeys({ accountId: "owner" })).keys;
  await portal.staff.revokeAccessKey({ id });
  await follow(page, "Members");
  expect(await textOf(page, "[role=alert]")).toMatch(/revoked.*staff can help/);

  const temporary = await httpSession(portal.url, await portal.account("temporary"));
  await portal.staff.deleteAccount({ id: "temporary" });
  expect((await temporary.get("/")).status).toBe(401);
  await portal.account("temporary");
  expect((await temporary.get("/")).status).toBe(303);
  expect(portal.platform.control.log).not.toMatch(new RegExp(`${portal.ownerKey}|${leaver.csrf}`));
});

test("a key is refused under SSO_ONLY, naming the connector, and is not shown again", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.platform.apply([{ domain: "acme.example", policy: "SSO_ONLY", connector: "acme-sso" }]);
  const page = await portal.signIn(portal.ownerKey);
  expect(await textOf(page, "[role=alert]")).toMatch(/EmailDomainRequiresSso.*acme-sso.*staff can help/);
  expect(await page.content()).not.toContain(portal.ownerKey);
  await page.goto("/members");
  expect(page.url()).toBe(`${portal.url}/sign-in?next=%2Fmembers`);
});

test("a token that the API accepts does not start a sign-in", async () => {
  const sandbox = testSandbox();
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const jwks = sandbox.file("jwks.json", JSON.stringify({ keys: [await exportJWK(publicKey)] }));
  const portal = await startPortal(sandbox, browser, [
    "--jwt-issuer",
    "i",
    "--jwt-audience",
    "a",
    "--jwks-file",
    jwks,
  ]);
  const token = await new SignJWT({ iss: "i", aud: "a", sub: "owner" })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);
  const { account } = await connectClient(ManagementService, portal.platform.control.http, token).getCaller(
    {},
  );
  expect(account.id).toBe("owner");
  expect(await textOf(await portal.signIn(token), "[role=alert]")).toContain("enter an access key");
});

const account = (accountId, keyId = "") => ({ kind: "account", accountId, keyId, signedIn: false });

test("a caller with many keys displaces only their own oldest sign-ins", () => {
  const sessions = new Sessions(3_600_000);
  const bystander = sessions.start(account("bystander"));
  const own = Array.from({ length: 25 }, (_, i) => sessions.start(account("busy", `key_${i}`)));
  expect(own.filter(({ id }) => sessions.find(id))).toEqual(own.slice(-MAX_SESSIONS_PER_CALLER));
  expect(sessions.find(bystander.id)).toBe(bystander);
});

test("a full portal refuses all but staff, until sign-ins end", () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const sessions = new Sessions(1000);
  const [first] = Array.from({ length: MAX_SESSIONS }, (_, i) => sessions.start(account(`a${i}`)));
  vi.advanceTimersByTime(999);
  expect(() => sessions.start(account("late"))).toThrow(/at most 10000/);
  expect(sessions.start({ ...account("", "key_1"), kind: "staff" }).caller.signedIn).toBe(true);
  expect(sessions.find(first.id)).toBe(first);
  vi.advanceTimersByTime(1);
  expect(sessions.find(first.id)).toBeUndefined();
  expect(sessions.start(account("late")).caller.accountId).toBe("late");
});
