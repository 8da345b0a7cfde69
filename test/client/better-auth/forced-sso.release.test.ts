import { expect, test } from "vitest";
import { follow, inspect, launchBrowser, leave, openPage, press, textOf } from "../../support/browser.js";
import { testSandbox } from "../../support/fixtures.js";
import { Customer } from "./support/customer.js";
import { runTutorial, TUTORIAL } from "./support/tutorial.js";

test("two customers follow the tutorial to forced SSO by themselves, and neither can pose as the other", async () => {
  const sandbox = testSandbox();
  const [urls, browser] = await Promise.all([runTutorial(sandbox), launchBrowser(sandbox)]);
  const customer = async (name) => new Customer(await openPage(sandbox, browser), urls, name);
  const [initech, globex] = [await customer("Initech"), await customer("Globex")];
  const both = (step) => Promise.all([step(initech, globex), step(globex, initech)]);
  await initech.page.goto(urls.standIns);
  const issuer = await textOf(initech.page, "#issuer");
  const metadata = await initech.page.getByLabel("Metadata").inputValue();
  await initech.picture("stand-ins");

  await both(async (owner) => {
    await owner.signUp();
    await owner.picture("account");
    await owner.openPortal();
    await owner.claimDomain();
  });

  // Initech has its record checked at once, and goes on in the application.
  await press(initech.page, "Verify");
  await initech.page.goto(initech.settings);
  await initech.addOidcProvider(`${issuer}/mistyped`);
  await inspect(initech.page, "story-settings", "The issuer could not be read");
  await initech.addOidcProvider(`${issuer}/.well-known/openid-configuration`);
  expect(await textOf(initech.page)).toContain(`Initech SSO Connected to ${issuer}`);

  // Globex leaves its record to be found, and goes on in the portal. Initech cannot take its connector.
  await follow(globex.page, "Connectors");
  await globex.fill("Name", "Renamed in the application");
  await globex.page.getByLabel("SAML", { exact: true }).check();
  await globex.fill("Entity ID or metadata", metadata);
  await press(globex.page, "Add connector");
  await globex.picture("connector");
  await follow(globex.page, "set up your identity provider on the platform");
  await expectKeptApart(initech, new URL(globex.page.url()), metadata);
  await globex.addSamlProvider(metadata, globex.sso);
  expect(await textOf(globex.page)).toContain("Globex SSO Connected to urn:globex.example:idp");
  await globex.picture("provider");

  await both(tryPolicy);

  // Each registers the other's provider, under the other's name. That provider really signs the logins.
  await both((owner) => owner.page.goto(owner.settings));
  await Promise.all([
    initech.addSamlProvider(metadata, globex.sso),
    globex.addOidcProvider(issuer, initech.sso),
  ]);
  await both(async (owner, other) => {
    await owner.testLogin(other.sso, other.email);
    expect(await owner.status()).toContain("That provider cannot sign in to this account");
    expect(await owner.status()).toContain(signedIn(owner.email, "without"));
  });
  await expectLinksHarmless(initech, globex);
  await both(enforce);
  await both(async (owner, other) => {
    await owner.testLogin(other.sso, other.email);
    expect(await owner.status()).toBe(
      `${refusalOf({ sso: "its single sign-on" })} ${signedIn(owner.email, "through")}`,
    );
  });

  // A provider that a policy requires can be edited, as for a new secret.
  for (const [secret, outcome] of [
    ["wrong", "Signing in failed"],
    ["wiki-secret", signedIn(initech.email, "through")],
  ]) {
    await initech.page.goto(initech.settings);
    await follow(initech.page, `Edit ${initech.sso}`);
    await initech.fill("Client ID", "wiki");
    await initech.fill("Client secret", secret);
    await press(initech.page, "Save OpenID Connect provider");
    await initech.testLogin(initech.sso);
    expect(await initech.status()).toContain(outcome);
  }
  await globex.page.goto(globex.settings);
  await follow(globex.page, `Edit ${globex.sso}`);
  await globex.picture("edit");
  await globex.fill("Metadata", metadata);
  await press(globex.page, "Save SAML provider");
  await globex.testLogin(globex.sso);
  expect(await globex.status()).toBe(signedIn(globex.email, "through"));

  // It is removed only after a warning, and replaced only by one with the connector's issuer.
  await globex.page.goto(globex.settings);
  await globex.picture("required");
  const form = { organization: globex.organization, providerId: await globex.providerId() };
  const unconfirmed = await globex.page.request.post(`${urls.app}/sso/remove`, {
    form,
    headers: { origin: urls.app },
  });
  expect(unconfirmed.status()).toBe(409);
  await globex.page.getByLabel("Remove it although").check();
  await leave(globex.page, () => globex.card().getByRole("button", { name: "Remove" }).click());
  await follow(globex.page, `Set up ${globex.sso}`);
  await globex.addSamlProvider(metadata.replace("urn:globex.example:idp", "urn:other"));
  expect(await globex.status()).toContain("a policy names this connector");
  await globex.addSamlProvider(metadata);
  await globex.testLogin(globex.sso);
  expect(await globex.status()).toBe(signedIn(globex.email, "through"));

  // A provider opens accounts at its organization's domains, and at no other.
  await initech.testLogin(initech.sso, "someone@mail.example");
  expect(await initech.status()).toContain(NOT_ITS_DOMAIN);
  await press(globex.page, "Sign out");
  await globex.enter("Use single sign-on", "newcomer@initech.example");
  await globex.answerProvider("newcomer@initech.example");
  expect(await globex.status()).toBe(signedIn("newcomer@initech.example", "through"));
  expect(await textOf(globex.page, "h2")).toBe("Create your organization");

  // Once the domain is released, its provider signs in to none of the accounts there.
  await initech.page.goto(initech.domainPage);
  await press(initech.page, "Release this domain");
  await initech.fill(`To go ahead, type ${initech.domain}`, initech.domain);
  await press(initech.page, "Release");
  await initech.page.goto(initech.settings);
  await initech.waitFor("can sign in nobody");
  await initech.testLogin(initech.sso, "newcomer@initech.example");
  expect(await initech.status()).toContain(NOT_ITS_DOMAIN);

  // The tutorial's reader plays both customers in one browser.
  await press(initech.page, "Sign out");
  await initech.enter("Use single sign-on", globex.email);
  await initech.answerProvider(globex.email);
  await initech.openPortal();
  expect(await textOf(initech.page)).toContain(globex.domain);
  expect(TUTORIAL).toContain(refusalOf(initech));
  expect([...initech.page.faults, ...globex.page.faults]).toEqual([]);
}, 300_000);

const NOT_ITS_DOMAIN = "not at a domain that this provider's organization has verified";
const refusalOf = ({ sso }) => `Your organization requires you to sign in through ${sso}.`;
const signedIn = (email, how) => `Signed in as ${email} ${how} single sign-on.`;

/** Nothing that a link says is shown, offered or filled in. */
async function expectLinksHarmless({ page, urls, settings }, other) {
  const providerId = await other.providerId();
  const words = [
    "error_description",
    "required_connector_display_name",
    "name",
    "issuer",
    "clientId",
    "metadata",
  ];
  const planted = { ...Object.fromEntries(words.map((key) => [key, "PLANTED"])), provider_id: providerId };
  for (const refusal of [{ error: "PLANTED" }, { error: "EmailDomainRequiresSso", decision_id: "PLANTED" }])
    for (const start of [`${urls.app}/?`, `${settings}&`]) {
      const text = await (
        await page.request.get(start + new URLSearchParams({ ...planted, ...refusal }))
      ).text();
      expect(text).toContain('role="alert"');
      for (const unwanted of ["PLANTED", providerId]) expect(text).not.toContain(unwanted);
    }
}

async function expectKeptApart({ page, urls, organization }, othersLink, metadata) {
  const post = (path, options, origin = urls.app) =>
    page.request.post(urls.app + path, { ...options, headers: { origin } });
  const theirs = Object.fromEntries(othersLink.searchParams);
  const form = { name: "Globex SSO", metadata };
  const answers = [
    await post("/sso", { form: { ...form, ...theirs, organization } }),
    await post("/sso", { form: { ...form, ...theirs } }),
    await post("/portal", { form: theirs }),
    await post("/sso", { form: { ...form, organization } }, urls.standIns),
    await post("/api/auth/sso/register", { data: { providerId: theirs.connector } }),
    await post("/webhooks/domaingate", {
      data: { type: "domain.verify", data: { domain: "globex.example", organization } },
    }),
  ];
  expect(answers.map((answer) => answer.status())).toEqual([404, 403, 403, 403, 404, 401]);
}

async function tryPolicy(owner) {
  const { page } = owner;
  await owner.waitFor(`can sign in people at ${owner.domain}`);
  await page.goto(`${owner.domainPage}/policy`);
  await page.getByLabel("Single sign-on only").check();
  await owner.picture("policy");
  await press(page, "Save policy");
  expect(await owner.stepsDone()).toEqual(["Domain proved", "Connector chosen", "Trial"]);
  await owner.waitFor("On trial on 1 of 1");

  await page.goto(owner.urls.app);
  await press(page, "Sign out");
  await owner.enter("Use single sign-on");
  await owner.answerProvider();
  expect(await owner.status()).toBe(signedIn(owner.email, "through"));
  expect(await textOf(page, "h2")).toBe(owner.name);
  await press(page, "Sign out");
  await owner.enter("Sign in");
  expect(await owner.status()).toBe(signedIn(owner.email, "without"));

  await page.goto(`${owner.domainPage}/impact`);
  await owner.waitFor("1 person affected");
  expect(await textOf(page, "main table")).toContain(owner.email);
  await owner.picture("impact");
  await follow(page, "Login policy");
  await owner.waitFor("Login seen", ".steps .done");
  await owner.picture("trial");
}

async function enforce(owner) {
  const { page } = owner;
  await page.goto(`${owner.domainPage}/policy`);
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  await owner.picture("confirm");
  await page.getByLabel("To go ahead").fill(owner.domain);
  await press(page, "Save anyway");
  expect(await owner.stepsDone()).toHaveLength(5);
  await owner.picture("enforced");

  // The webhook ends the password session.
  await page.goto(owner.urls.app);
  await owner.waitFor("Sign in", "h1");
  await owner.enter("Sign in");
  expect(await owner.status()).toBe(refusalOf(owner));
  if (owner.name === "Initech") await inspect(page, "story-refused", "For support: decision");
  await press(page, `Continue with ${owner.sso}`);
  await owner.answerProvider();
  expect(await owner.status()).toBe(signedIn(owner.email, "through"));

  // The owner is not locked out: the hand-over carries the SSO login.
  await owner.openPortal();
  expect(await textOf(page)).toContain(owner.domain);
}
