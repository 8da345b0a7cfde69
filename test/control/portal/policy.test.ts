import { beforeAll, expect, test } from "vitest";
import { LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, launchBrowser, leave, press, textOf } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { enterKey, httpSession, startPortal } from "../../support/portal.js";
import { connectClient } from "../../support/rpc.js";
import { decisions, verdict } from "../../support/sandbox.js";

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

const BLOCK = { policy: "BLOCK_ALL", when: "now", confirmed: "on" };

async function storedPolicy({ staff }, domain) {
  return LoginPolicy[(await staff.getDomain({ domain })).domain.policy.policy];
}

async function choose(page, domain, label) {
  await page.goto(`/domains/${domain}/policy`);
  await page.getByLabel(label).check();
  if (label === "Block all logins") await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
}

test("an owner claims a domain, requires single sign-on, and three sidecars refuse a passkey", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const sidecars = await Promise.all([1, 2, 3].map(async () => (await portal.platform.sidecar()).ready()));
  const page = await portal.signIn(portal.ownerKey, { permissions: ["clipboard-read", "clipboard-write"] });
  await follow(page, "Claim a domain");
  await page.getByLabel("Domain").fill("Shop.Example");
  await press(page, "Get the DNS record");
  const copy = async (what) => {
    const button = page.locator(`[data-copy=record-${what}]`);
    await button.click();
    await expect
      .poll(() => page.evaluate("navigator.clipboard.readText()"))
      .toBe(await textOf(page, `#record-${what}`));
    return page.evaluate("navigator.clipboard.readText()");
  };
  const [name, value] = [await copy("name"), await copy("value")];
  expect(name).toBe("_domaingate-challenge.shop.example");

  for (const [arrange, words] of [
    [() => portal.dns.remove(name), "not in DNS yet"],
    [() => portal.dns.publish(name, "something else"), "wrong value"],
    [() => portal.dns.fail(name), "DNS did not answer"],
    [() => portal.dns.publish(name, value), "The domain is verified"],
  ]) {
    arrange();
    await press(page, "Verify");
    expect(await textOf(page, ".notice")).toContain(words);
  }

  await page.getByLabel("Single sign-on only").check();
  await follow(page, "Add a connector");
  await page.getByLabel("Name").fill("Shop SSO");
  await page.getByLabel("Issuer URL").fill("https://sso.shop.example");
  await press(page, "Add connector");
  await page.goto("/domains/shop.example/policy");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Connector").selectOption("");
  await press(page, "Save policy");
  expect(await textOf(page, "[role=alert]")).toContain("needs a connector");
  expect(await verdict(sidecars[0], "shop.example")).toBe("allow");
  await page.getByLabel("Connector").selectOption({ label: "Shop SSO" });
  await page.getByLabel("Include subdomains").check();
  await page.getByLabel("Reason").fill("Audit finding");
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  expect(await textOf(page)).toContain("Nobody is known to have got in through this connector");
  await press(page, "Enforce it");
  await page.getByText("Enforced on 3 of 3 sidecars").waitFor();

  const [{ name: connector }] = (await portal.staff.listConnectors({ organization: "acme" })).connectors;
  for (const sidecar of sidecars) {
    expect(await verdict(sidecar, "shop.example")).toBe("EmailDomainRequiresSso");
    expect(await verdict(sidecar, "eu.shop.example")).toBe("EmailDomainRequiresSso");
    const login = { verifiedEmails: ["u@shop.example"], method: LoginMethod.FEDERATION, connector };
    expect((await decisions(sidecar).evaluate(login)).reason).toBe("");
  }
  await follow(page, "History");
  expect(await textOf(page, "tbody tr:first-child")).toContain(
    "Single sign-on only through Shop SSO, with subdomains Was: Allow all logins Reason: Audit finding Acme owner",
  );
  expect(await textOf(page)).toContain("DNS_RECORD_MISMATCH");
  expect(page.faults).toEqual([]);
});

test("locking yourself out takes the typed domain, refuses your key, and staff undo it", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const sidecar = await (await portal.platform.sidecar()).ready();
  await portal.hold("acme.example");
  const page = await portal.signIn(portal.ownerKey);
  await choose(page, "acme.example", "Block all logins");
  expect(await textOf(page)).toContain("you will not be able to sign in at all");
  await page.getByLabel("To go ahead").fill("other.example");
  await press(page, "Save anyway");
  expect(await textOf(page, "[role=alert]")).toContain("not the domain's name");
  expect(await storedPolicy(portal, "acme.example")).toBe("ALLOW_ALL");

  await page.getByLabel("To go ahead").fill("acme.example");
  await press(page, "Save anyway");
  await page.getByText("Enforced on 1 of 1 sidecar").waitFor();
  expect(await verdict(sidecar, "acme.example")).toBe("EmailDomainBlocked");
  await press(page, "Sign out");
  await enterKey(page, portal.ownerKey);
  expect(await textOf(page, "[role=alert]")).toMatch(/acme\.example.*EmailDomainBlocked.*staff can help/);

  const staff = await portal.signIn(portal.platform.staffKey);
  await follow(staff, "acme.example");
  expect(await staff.getByLabel("Allow all logins").isDisabled()).toBe(true);
  await staff.getByLabel("Reason").fill("The owner asked");
  await press(staff, "Un-block");
  await staff.getByText("Enforced on 1 of 1 sidecar").waitFor();
  expect(await verdict(sidecar, "acme.example")).toBe("allow");
  await enterKey(page, portal.ownerKey);
  await page.goto("/domains/acme.example/history");
  expect(await textOf(page, "tbody")).toMatch(/Un-block.*The owner asked Staff.*access key Refused/);
});

test("a first restriction is a trial and needs no confirmation, and enforcing it does", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.platform.sidecar();
  await portal.hold("acme.example");
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "acme.example");
  await page.getByLabel("Block all logins").check();
  await press(page, "Save policy");
  await page.getByText("On trial on 1 of 1 sidecar").waitFor();
  expect(await textOf(page)).toMatch(/Policy saved.*it refuses nobody/);
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  expect(await textOf(page, "h1")).toBe("You could lock yourself out");
  await follow(page, "Cancel");
  expect(await page.getByLabel("Report only").isChecked()).toBe(true);
});

test("a trial that would lift the enforced policy asks first", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const page = await portal.signIn(portal.ownerKey);
  await choose(page, "shop.example", "Block all logins");
  await press(page, "Enforce it");
  await choose(page, "shop.example", "Report only");
  const onTrial = async () =>
    (await portal.staff.getDomain({ domain: "shop.example" })).domain.policy.reportOnly;
  expect([await textOf(page, "h1"), await onTrial()]).toEqual(["Stop enforcing the current policy?", false]);
  await press(page, "Start the trial");
  expect(await onTrial()).toBe(true);
});

test("with two owners the policy is read-only, even from a form opened before, until one steps down", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const first = await portal.signIn(portal.ownerKey);
  await follow(first, "shop.example");
  const second = await portal.signIn(await portal.account("co-owner", { role: Role.OWNER }));

  await first.getByLabel("Block all logins").check();
  await press(first, "Save policy");
  expect(await textOf(first, "[role=alert]")).toContain("This takes a sole owner");
  await follow(second, "shop.example");
  for (const page of [first, second]) {
    expect(await textOf(page)).toContain("Acme has 2 owners, and only a sole owner can change a policy");
    expect(await page.getByLabel("Allow all logins").isChecked()).toBe(true);
    expect(await page.getByLabel("Block all logins").isDisabled()).toBe(true);
    expect(await page.getByRole("button", { name: "Save policy" }).count()).toBe(0);
    await follow(page, "Members");
  }
  expect(await first.getByRole("button", { name: "Remove co-owner" }).count()).toBe(0);
  expect(await storedPolicy(portal, "shop.example")).toBe("ALLOW_ALL");

  await second.getByLabel("Role of co-owner").selectOption("ADMIN");
  await press(second, "Save the role of co-owner");
  await second.goto("/domains/shop.example/policy");
  expect(await textOf(second)).toContain("your role is Admin");
  await choose(first, "shop.example", "Block all logins");
  await press(first, "Enforce it");
  expect(await storedPolicy(portal, "shop.example")).toBe("BLOCK_ALL");
});

test("a form opened before another change saves nothing, and shows that change", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "shop.example");
  await portal.platform.apply([{ domain: "shop.example", policy: "BLOCK_ALL" }]);
  await press(page, "Save policy");
  expect(await textOf(page, "[role=alert]")).toContain("nothing was saved");
  expect(await page.getByLabel("Block all logins").isChecked()).toBe(true);
  expect(await storedPolicy(portal, "shop.example")).toBe("BLOCK_ALL");
});

test("a form sent twice saves once, and an incomplete one lifts no policy", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const { post } = await httpSession(portal.url, portal.ownerKey);
  const save = async (fields) => (await post("/domains/shop.example/policy", fields)).status;
  const current = async () =>
    String((await portal.staff.getDomain({ domain: "shop.example" })).domain.revision);
  const form = { ...BLOCK, revision: await current(), request_id: "one-click" };
  expect([await save(form), await save(form)]).toEqual([303, 303]);
  const { entries } = await portal.staff.listAuditEntries({ domain: "shop.example" });
  expect(entries.filter(({ action }) => action === "policy.set")).toHaveLength(1);

  const revision = await current();
  for (const fields of [
    { revision },
    { revision, policy: "block" },
    { revision, policy: "BLOCK_ALL" },
    { revision, policy: "BLOCK_ALL", when: "constructor" },
    { policy: "ALLOW_ALL" },
    { policy: "ALLOW_ALL", revision: "0" },
  ])
    expect(await save(fields)).toBe(400);
  expect(await storedPolicy(portal, "shop.example")).toBe("BLOCK_ALL");
});

test("a change saved while Redis is down says so, and the count follows without a reload", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const sidecar = await (await portal.platform.sidecar()).ready();
  await portal.hold("shop.example");
  const page = await portal.signIn(portal.ownerKey);
  await portal.redis.process.stop();
  await choose(page, "shop.example", "Block all logins");
  await press(page, "Enforce it");
  expect(await textOf(page, ".rollout")).toContain("Saved, but not enforced yet");
  await portal.redis.start();
  await page.getByText("Enforced on 1 of 1 sidecar").waitFor();
  expect(await verdict(sidecar, "shop.example")).toBe("EmailDomainBlocked");
});

test("a sidecar that hangs keeps the change from looking complete", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const [, hanging] = await Promise.all([portal.platform.sidecar(), portal.platform.sidecar([], {})]);
  await portal.hold("shop.example");
  const page = await portal.signIn(portal.ownerKey);
  await expect.poll(async () => (await portal.staff.getRollout({})).rollout.enforcing).toBe(2);
  hanging.process.child.kill("SIGSTOP");
  await choose(page, "shop.example", "Block all logins");
  await press(page, "Enforce it");
  await page.getByText("1 more sidecar stopped reporting").waitFor();
  expect(await page.locator(".rollout.done").count()).toBe(0);
  hanging.process.child.kill("SIGCONT");
  await page.locator(".rollout.done").getByText("Enforced on 2 of 2 sidecars").waitFor();
});

test("a domain whose TXT record has gone says so", async () => {
  const portal = await startPortal(testSandbox(), browser, ["--recheck-interval", "200ms"]);
  const claim = { organization: "acme", domain: "shop.example" };
  const { challenge } = (await portal.staff.claimDomain(claim)).domain;
  portal.dns.publish(challenge.name, challenge.value);
  await portal.staff.verifyDomain(claim);
  portal.dns.remove(challenge.name);
  await expect.poll(async () => (await portal.staff.getDomain(claim)).domain.proofLostTime).toBeDefined();
  const page = await portal.signIn(portal.ownerKey);
  expect(await textOf(page, "tbody")).toContain("DNS record gone");
  await page.goto("/domains/shop.example");
  expect(await textOf(page)).toContain("The policy stays in force");
  portal.dns.publish(challenge.name, challenge.value);
  await press(page, "Verify");
  expect(await textOf(page, ".heading .badges")).toContain("Verified");
});

test("releasing a domain takes its name, and warns where a parent's policy would lock the owner out", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  await portal.hold("hq.shop.example");
  await portal.staff.updateAccount({ id: "owner", addEmails: ["owner@hq.shop.example"] });
  await connectClient(ManagementService, portal.platform.control.http, portal.ownerKey).setPolicy({
    policy: { domain: "shop.example", policy: LoginPolicy.BLOCK_ALL, includeSubdomains: true },
  });
  const page = await portal.signIn(portal.ownerKey);
  await page.goto("/domains/hq.shop.example");
  await press(page, "Release this domain");
  await page.getByLabel("To go ahead").fill("hq.shop.example");
  await press(page, "Release");
  expect(await textOf(page)).toContain("You could lock yourself out");
  expect(await storedPolicy(portal, "hq.shop.example")).toBe("ALLOW_ALL");
  await page.getByLabel("To go ahead").fill("hq.shop.example");
  await press(page, "Release");
  expect((await portal.staff.listDomains({})).domains.map(({ domain }) => domain)).toEqual(["shop.example"]);
});

test.each([true, false])("the keyboard alone sets a policy (JavaScript: %s)", async (javaScriptEnabled) => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("acme.example");
  const page = await portal.open({ javaScriptEnabled });
  const { keyboard } = page;
  const enter = () => leave(page, () => keyboard.press("Enter"));
  const tabTo = async (target) => {
    for (let presses = 0; (await target.and(page.locator(":focus-visible")).count()) === 0; presses++) {
      expect(presses).toBeLessThan(30);
      await keyboard.press("Tab");
    }
  };
  await page.goto("/");
  await tabTo(page.getByLabel("Access key"));
  await keyboard.type(portal.ownerKey);
  await enter();
  await tabTo(page.getByRole("link", { name: "Skip to content" }));
  await keyboard.press("Enter");
  await keyboard.press("Tab");
  expect(await textOf(page, ":focus")).toBe("Claim a domain");
  await tabTo(page.getByRole("link", { name: "acme.example" }));
  await enter();
  await tabTo(page.getByLabel("Allow all logins"));
  await keyboard.press("ArrowDown");
  await keyboard.press("ArrowDown");
  await tabTo(page.getByLabel("Report only"));
  await keyboard.press("ArrowDown");
  await keyboard.press("ArrowDown");
  await tabTo(page.getByRole("button", { name: "Save policy" }));
  await enter();
  await tabTo(page.getByLabel("To go ahead"));
  await keyboard.type("acme.example");
  await enter();
  expect(await storedPolicy(portal, "acme.example")).toBe("BLOCK_ALL");
});

test("Back shows the policy as it is now, not the choices once made", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const page = await portal.signIn(portal.ownerKey);
  await choose(page, "shop.example", "Allow all logins");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Report only").check();
  await follow(page, "History");
  await portal.platform.apply([{ domain: "shop.example", policy: "BLOCK_ALL" }]);
  await page.goBack();
  expect(await page.getByLabel("Block all logins").isChecked()).toBe(true);
  expect(await page.getByLabel("Report only").isChecked()).toBe(false);
});

test("a form sent again after the policy has changed does not say that it was saved", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  const { post } = await httpSession(portal.url, portal.ownerKey);
  const revision = String((await portal.staff.getDomain({ domain: "shop.example" })).domain.revision);
  const save = () => post("/domains/shop.example/policy", { ...BLOCK, revision, request_id: "once" });
  expect((await save()).status).toBe(303);
  await portal.staff.unblockDomain({ domain: "shop.example", reason: "asked" });
  expect(await (await save()).text()).toContain("nothing was saved");
});
