import { beforeAll, expect, test } from "vitest";
import { startDemoIdp } from "../../../examples/auth-server/demo-idp.js";
import { CALLBACK_PATH } from "../../../examples/auth-server/federation.js";
import { startAuthServer } from "../../../examples/auth-server/server.js";
import { expectAccessible, follow, launchBrowser, press, textOf } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { enterKey, startPortal } from "../../support/portal.js";
import { freePort } from "../../support/processes.js";

const CLIENT_SECRET = "the portal's secret";

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

/** The portal is at localhost and the issuer at 127.0.0.1, so that the browser treats them as two sites. */
async function startWithIssuer(portalSecret = CLIENT_SECRET) {
  const sandbox = testSandbox();
  const [portalPort, issuerPort] = [await freePort(), await freePort()];
  const [url, issuer] = [`http://localhost:${portalPort}`, `http://127.0.0.1:${issuerPort}`];
  const portal = await startPortal(sandbox, browser, [
    ...["--http-listen", `127.0.0.1:${portalPort}`, "--portal-url", url],
    ...["--oidc-issuer", issuer, "--oidc-client-id", "portal"],
    ...["--oidc-client-secret-file", sandbox.file("client-secret", portalSecret)],
  ]);
  const sidecar = await (await portal.platform.sidecar()).ready();
  const startIssuer = async () => {
    const idp = await startDemoIdp("auth", "idp-secret", issuer + CALLBACK_PATH);
    sandbox.defer(idp.close);
    const server = await startAuthServer({
      port: issuerPort,
      gateAddress: sidecar.grpc,
      accounts: [
        {
          id: "owner",
          passkey: "owner",
          verifiedEmails: ["owner@acme.example"],
          subjects: { "acme-sso": "owner" },
        },
        { id: "stranger", passkey: "stranger", verifiedEmails: [] },
      ],
      applications: [
        { clientId: "portal", clientSecret: CLIENT_SECRET, redirectUris: [`${url}/sign-in/oidc/callback`] },
      ],
      connectors: [{ name: "acme-sso", issuer: idp.url, clientId: "auth", clientSecret: "idp-secret" }],
    });
    sandbox.defer(server.close);
    return idp;
  };
  return { portal, url, issuer, startIssuer, page: await portal.open({ baseURL: url }) };
}

async function usePasskey(page, passkey) {
  await page.goto("/sign-in");
  await follow(page, "Sign in with your account");
  await page.getByLabel("Passkey").fill(passkey);
  await press(page, "Sign in");
}

async function isSignedIn(page) {
  await page.goto("/");
  return (await textOf(page, "h1")) === "Domains";
}

test("an OIDC sign-in passes the gate at the auth server, under each policy", async () => {
  const { portal, issuer, startIssuer, page } = await startWithIssuer();
  const idp = await startIssuer();
  await portal.hold("acme.example");
  await portal.staff.createConnector({ organization: "acme", name: "acme-sso", issuerUrl: idp.url });
  const saveAndSignOut = async () => {
    await page.getByLabel("Enforce now").check();
    await press(page, "Save policy");
    await page.getByLabel("To go ahead").fill("acme.example");
    await press(page, "Save anyway");
    await page.getByText("Enforced on 1 of 1 sidecar").waitFor();
    await press(page, "Sign out");
  };

  await usePasskey(page, "owner");
  await follow(page, "acme.example");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Connector").selectOption("acme-sso");
  await saveAndSignOut();

  await usePasskey(page, "owner");
  expect(await textOf(page, "h1")).toBe("Identity provider");
  await page.getByLabel("User name").fill("owner");
  await press(page, "Continue");
  await follow(page, "acme.example");
  await page.getByLabel("Block all logins").check();
  await saveAndSignOut();

  await usePasskey(page, "owner");
  expect(page.url()).toContain(issuer);
  expect(await textOf(page, "[role=alert]")).toContain("blocked sign-in");
  expect(await isSignedIn(page)).toBe(false);
  expect(page.faults).toEqual([]);
  expect(portal.platform.control.log).not.toContain(CLIENT_SECRET);
});

test("an issuer that is down leaves keys working, and is used once it is up", async () => {
  const { portal, startIssuer, page } = await startWithIssuer();
  await page.goto("/");
  await follow(page, "Sign in with your account");
  expect(await textOf(page, "[role=alert]")).toMatch(/cannot be reached.*staff can help/);
  await expectAccessible(page);
  await enterKey(page, portal.ownerKey);
  await press(page, "Sign out");

  await startIssuer();
  await usePasskey(page, "stranger");
  expect(await textOf(page, "[role=alert]")).toMatch(/No account here.*staff can help/);
  expect(await isSignedIn(page)).toBe(false);
});

test("a callback counts only once, and only in the browser that began the sign-in", async () => {
  const { portal, url, issuer, startIssuer, page } = await startWithIssuer();
  await startIssuer();
  const requests = [];
  page.on("request", (request) => requests.push(new URL(request.url())));
  const lastTo = (path) => requests.findLast(({ pathname }) => pathname === path);
  await usePasskey(page, "owner");
  expect(Object.fromEntries(lastTo("/auth").searchParams)).toMatchObject({
    code_challenge_method: "S256",
    nonce: expect.any(String),
    prompt: "login",
    max_age: "0",
  });
  const callback = lastTo("/sign-in/oidc/callback");
  await press(page, "Sign out");

  const other = await portal.open({ baseURL: url });
  await other.goto("/sign-in/oidc");
  for (const visitor of [page, other]) {
    await visitor.goto(callback.href);
    expect(await textOf(visitor, "[role=alert]")).toContain("began in another browser");
    expect(await isSignedIn(visitor)).toBe(false);
  }

  await follow(page, "Sign in with your account");
  const state = lastTo("/auth").searchParams.get("state");
  const denial = {
    state,
    iss: issuer,
    error: "access_denied",
    error_description: "<b>EmailDomainBlocked</b>",
  };
  await page.goto(`/sign-in/oidc/callback?${new URLSearchParams(denial)}`);
  expect(await textOf(page, "[role=alert]")).toMatch(/said: <b>EmailDomainBlocked<\/b>.*staff can help/);
});

test("a wrong client secret signs nobody in, and the log says why", async () => {
  const { portal, startIssuer, page } = await startWithIssuer("a-mistaken-secret");
  await startIssuer();
  await usePasskey(page, "owner");
  expect(await textOf(page, "[role=alert]")).toContain("could not be confirmed");
  expect(await isSignedIn(page)).toBe(false);
  await expect.poll(() => portal.platform.control.log).toContain("invalid_client");
  expect(portal.platform.control.log).not.toContain("a-mistaken-secret");
});
