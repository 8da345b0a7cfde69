import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import {
  MAX_SESSIONS,
  MAX_SESSIONS_PER_CALLER,
  Sessions,
} from "../../../src/control/portal/sign-in/sessions.js";
import { LIFECYCLE } from "../../../src/control/rules/record/lifecycle.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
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

async function sessionsLasting(ms) {
  const home = new DirectoryLocation(testSandbox().directory(), LIFECYCLE);
  await home.create();
  const { store, close } = await home.open(() => Date.now());
  onTestFinished(close);
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  return { store, sessions: new Sessions(store, ms) };
}

test("a caller with many keys displaces only their own oldest sign-ins", async () => {
  const { sessions } = await sessionsLasting(3_600_000);
  const bystander = await sessions.start(account("bystander"));
  const own = [];
  for (let i = 0; i < 25; i++) {
    vi.advanceTimersByTime(1);
    own.push(await sessions.start(account("busy", `key_${i}`)));
  }
  const found = await Promise.all(own.map(({ id }) => sessions.find(id)));
  expect(found.filter(Boolean)).toEqual(own.slice(-MAX_SESSIONS_PER_CALLER));
  expect(await sessions.find(bystander.id)).toEqual(bystander);
});

test("a full portal refuses all but staff, until sign-ins end", async () => {
  const { store, sessions } = await sessionsLasting(1000);
  const first = await sessions.start(account("first"));
  await store.write(async ({ signIns }) => {
    for (let i = 1; i < MAX_SESSIONS; i++)
      await signIns.add({ idHash: `h${i}`, caller: `a${i}`, endsAt: Date.now() + 1000, content: "{}" });
  });
  vi.advanceTimersByTime(999);
  await expect(sessions.start(account("late"))).rejects.toThrow(/at most 10000/);
  expect((await sessions.start({ ...account("", "key_1"), kind: "staff" })).caller.signedIn).toBe(true);
  expect(await sessions.find(first.id)).toEqual(first);
  vi.advanceTimersByTime(1);
  expect(await sessions.find(first.id)).toBeUndefined();
  expect((await sessions.start(account("late"))).caller.accountId).toBe("late");
});
