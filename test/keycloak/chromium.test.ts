import { beforeAll, expect, test } from "vitest";
import { serve } from "../../examples/auth-server/web.js";
import { PASSWORD } from "../../examples/keycloak/realms.js";
import { launchBrowser, leave, openPage, textOf } from "../support/browser.js";
import { tryEachPolicy } from "./support/matrix.js";
import { createRealm } from "./support/realm.js";
import { IDP, useStage } from "./support/stage.js";
import { APP } from "./support/visitor.js";

const stage = useStage();
let realm;
let browser;
let application;

beforeAll(async () => {
  realm = await createRealm(stage);
  await realm.addFlow("passkey", { "webauthn-authenticator-passwordless": null });
  application = await serve(0, () => async (_request, response) => response.end("the application"));
  stage.sandbox.defer(() => application.close());
  for (const client of ["app", "passkey"])
    await realm.update(await realm.clientPath(client), { redirectUris: [application.url] });
  browser = await launchBrowser(stage.sandbox);
});

const loginUrl = (parameters) => realm.loginUrl({ redirect_uri: application.url, ...parameters });

async function typePassword(page, { email }) {
  await page.locator("#username").fill(email);
  await page.locator("#password").fill(PASSWORD);
  await leave(page, () => page.locator("#kc-login").click());
}

test("a blocked person sees the realm's error page, with the decision id", async () => {
  const [person, page] = [await realm.add(), await openPage(stage.sandbox, browser)];
  await stage.setPolicy(person, "BLOCK_ALL");
  await page.goto(loginUrl());
  await typePassword(page, person);

  expect(await textOf(page, "#kc-error-message")).toContain(
    `Your organization does not allow this account to sign in. Reference: ${stage.tap.asked[0].answer.decisionId}`,
  );
});

test("under SSO_ONLY a person is taken to their provider, which is told who they are", async () => {
  const [person, page] = [await realm.add(), await openPage(stage.sandbox, browser)];
  await realm.link(person, "acme");
  await stage.setPolicy(person, "SSO_ONLY");
  await page.goto(loginUrl());
  await typePassword(page, person);

  expect(page.url()).toContain(IDP);
  expect(await page.locator("#username").inputValue()).toBe(person.email);
  await typePassword(page, person);
  expect(await textOf(page, "body")).toBe("the application");
  expect(new URL(page.url()).searchParams.has("code")).toBe(true);
});

tryEachPolicy(stage, "a passkey", { method: "PASSKEY", sso: "at the provider" }, async () => {
  // WebAuthn needs a host name.
  const byName = (parameters) => loginUrl(parameters).replace("127.0.0.1", "localhost");
  const [person, page] = [await realm.add(), await openPage(stage.sandbox, browser)];
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  await page.goto(byName({ kc_action: "webauthn-register-passwordless" }));
  await typePassword(page, person);
  await leave(page, () => page.locator("#registerWebAuthn").click());
  await page.context().clearCookies();
  await page.goto(byName({ client_id: "passkey" }));

  const attempt = async () => {
    await leave(page, () => page.locator("#authenticateWebAuthnButton").click());
    const status = await page.evaluate("performance.getEntriesByType('navigation')[0].responseStatus");
    const url = new URL(page.url().replace(application.url, APP));
    return { url, status, html: url.href.startsWith(APP) ? "" : await page.content() };
  };
  return { realm, person, attempt };
});
