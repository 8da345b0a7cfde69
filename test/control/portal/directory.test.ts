import { beforeAll, expect, test } from "vitest";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, launchBrowser, press, textOf } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { startPortal } from "../../support/portal.js";

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

const listed = (page) => page.locator("tbody th").allInnerTexts();

async function search(page, text, status = "") {
  await page.getByLabel("Search").fill(text);
  await page.getByLabel("Status").selectOption(status);
  await press(page, "Search");
}

test("the list pages within a search, and shows only the caller's domains", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const shops = Array.from({ length: 30 }, (_, i) => `shop${10 + i}.example`);
  for (const domain of [...shops, "zoo.example"])
    await portal.staff.claimDomain({ organization: "acme", domain });
  await portal.hold("acme.example");
  await portal.platform.apply([{ domain: "shop-of-another.example", policy: "BLOCK_ALL" }]);
  const page = await portal.signIn(portal.ownerKey);

  await search(page, "shop");
  expect(await listed(page)).toEqual(shops.slice(0, 25));
  await follow(page, "Next page");
  expect(await listed(page)).toEqual(shops.slice(25));
  await follow(page, "First page");
  expect(await listed(page)).toEqual(shops.slice(0, 25));
  await search(page, "", "verified");
  expect(await listed(page)).toEqual(["acme.example"]);
  await search(page, "private-part@zoo.example");
  expect(await listed(page)).toEqual(["zoo.example"]);
  expect(page.url()).not.toContain("private-part");

  await follow(page, "zoo.example");
  await press(page, "Withdraw this claim");
  await search(page, "zoo");
  expect(await textOf(page)).toContain("No domain matches");
});

test("a Unicode domain shows its ASCII form beside it", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const page = await portal.signIn(portal.ownerKey);
  const [lookalike, ascii] = ["\u0430cme.example", "xn--cme-5cd.example"];
  await follow(page, "Claim a domain");
  await page.getByLabel("Domain").fill(lookalike);
  await press(page, "Get the DNS record");
  expect(await textOf(page, "h1")).toBe(`${lookalike} ${ascii}`);
  expect(await textOf(page, "#record-name")).toBe(`_domaingate-challenge.${ascii}`);
  await follow(page, "Domains");
  await search(page, lookalike);
  expect(await listed(page)).toEqual([`${lookalike} ${ascii}`]);
});

test("connectors are edited and deleted, unless a policy names them", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.hold("shop.example");
  await portal.platform.apply([{ domain: "shop.example", policy: "SSO_ONLY", connector: "shop-sso" }]);
  const page = await portal.signIn(portal.ownerKey);
  const editor = page.locator("details");
  await follow(page, "Connectors");
  await editor.locator("summary").click();
  await editor.getByLabel("Name").fill("Shop SSO");
  await editor.getByLabel("Issuer URL").fill("http://sso.shop.example");
  await press(page, "Save");
  expect(await textOf(page, "[role=alert]")).toContain("issuer must be an https URL");
  await editor.getByLabel("Issuer URL").fill("https://sso.shop.example");
  await press(page, "Save");
  await press(page, "Change the issuer");
  expect((await portal.staff.listConnectors({ organization: "acme" })).connectors).toMatchObject([
    { displayName: "Shop SSO", issuerUrl: "https://sso.shop.example" },
  ]);

  await editor.locator("summary").click();
  expect(await textOf(page)).toContain("It cannot be deleted while a policy names it");
  await portal.staff.unblockDomain({ domain: "shop.example", reason: "Moving provider" });
  await page.reload();
  await editor.locator("summary").click();
  await press(page, "Delete");
  expect(await textOf(page)).toContain("No connectors yet");
});

test("members are added, paged and removed, with no account id in a URL", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const ids = Array.from({ length: 25 }, (_, i) => `clerk${10 + i}@acme.example`);
  for (const id of ids) await portal.staff.createAccount({ id });
  for (const accountId of ids.slice(1))
    await portal.staff.setMember({ organization: "acme", accountId, role: Role.VIEWER });
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "Members");
  const queries = new Set();
  page.on("request", (request) => queries.add(new URL(request.url()).search));

  await page.getByText("Add someone by ID").click();
  await page.getByLabel("Account ID").fill("nobody");
  await page.getByLabel("Role", { exact: true }).selectOption("ADMIN");
  await press(page, "Add member");
  expect(await textOf(page, "[role=alert]")).toContain("no account with this id");
  await page.getByLabel("Account ID").fill(ids[0]);
  await press(page, "Add member");
  expect(await page.getByLabel(`Role of ${ids[0]}`).inputValue()).toBe("ADMIN");
  await press(page, "Next page");
  expect(await textOf(page, "tbody th")).toBe("Acme owner You owner");
  await press(page, "First page");
  expect(await textOf(page, "tbody tr:first-child")).toContain("Not active yet");
  await press(page, `Remove ${ids[0]}`);
  expect((await portal.staff.listMembers({ organization: "acme" })).members[0].accountId).toBe(ids[1]);
  expect([...queries].filter(Boolean).sort()).toEqual(["?organization=acme"]);
});

test("the tester explains its answer, and only for the caller's own domains", async () => {
  const portal = await startPortal(testSandbox(), browser);
  for (const domain of ["shop.example", "trial.example"]) await portal.hold(domain);
  await portal.platform.apply([
    { domain: "shop.example", policy: "SSO_ONLY", connector: "shop-sso" },
    { domain: "trial.example", policy: "BLOCK_ALL", reportOnly: true },
    { domain: "another.example", policy: "BLOCK_ALL" },
  ]);
  const page = await portal.signIn(await portal.account("auditor", { role: Role.VIEWER }));
  await follow(page, "Tester");
  for (const [addresses, label, answer] of [
    ["private-part@shop.example", "Passkey", /^Refused.*through shop-sso.*EmailDomainRequiresSso/],
    ["u@shop.example", "Single sign-on through shop-sso", /^Allowed/],
    ["u@trial.example", "Passkey", /^Allowed.*would be refused.*EmailDomainBlocked/],
    ["u@trial.example\n\nu@shop.example", "Email code", /^Refused/],
    ["u@shop.example\nu@another.example", "Passkey", /^You cannot do this Address 2: you can test only/],
    ["u@shop.example, u@trial.example", "Passkey", /^Check what you entered Address 1/],
    [" ", "Passkey", /No address was entered/],
  ]) {
    await page.getByLabel("verified addresses").fill(addresses);
    await page.getByLabel("Signs in with").selectOption({ label });
    await press(page, "Test this login");
    expect(await textOf(page, ".notice")).toMatch(answer);
    expect(page.url()).toBe(`${portal.url}/tester?organization=acme`);
  }
  expect(portal.platform.control.log).not.toContain("private-part");

  await portal.staff.updateConnector({ name: "shop-sso", issuerUrl: "https://sso.shop.example" });
  await page.getByLabel("verified addresses").fill("u@shop.example");
  await page.getByLabel("Signs in with").selectOption({ label: "Single sign-on through shop-sso" });
  for (const [issuer, answer] of [
    ["https://sso.shop.example", /^Allowed/],
    ["https://other.example", /^Refused/],
  ]) {
    await page.getByLabel("Issuer").fill(issuer);
    await press(page, "Test this login");
    expect(await textOf(page, ".notice")).toMatch(answer);
  }
});

test("hostile names stay text on every page, and the browser asks nobody else for anything", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const hostile = `"'></option></select></textarea></title><img id=planted src=x onerror=alert(1)>&amp;`;
  const organization = `../${hostile}?#`;
  await portal.staff.createOrganization({ name: organization, displayName: hostile });
  const key = await portal.account(hostile, { role: Role.OWNER, organization, emails: ["u@shop.example"] });
  await portal.staff.setMember({ organization: "acme", accountId: hostile, role: Role.VIEWER });
  await portal.staff.createConnector({ organization, name: hostile, issuerUrl: "https://sso.example/<b>" });
  await portal.hold("shop.example", organization);
  const page = await portal.signIn(key);
  const origins = new Set();
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  const expectText = async () => {
    expect(await textOf(page)).toContain(hostile);
    expect(await page.locator("#planted").count()).toBe(0);
  };

  await expectText();
  await search(page, hostile);
  expect(await page.getByLabel("Search").inputValue()).toBe(hostile);
  await follow(page, "Show all domains");
  await follow(page, "shop.example");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Connector").selectOption(hostile);
  await page.getByLabel("Reason").fill(hostile);
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  await expectText();
  await page.getByLabel("To go ahead").fill("shop.example");
  await press(page, "Save anyway");
  for (const name of ["Verification", "Impact", "History", "Connectors", "Members", "Tester"]) {
    await follow(page, name);
    await expectText();
  }
  await page.getByLabel("verified addresses").fill(`${hostile}@shop.example`);
  await press(page, "Test this login");
  await expectText();
  expect(await page.getByLabel("verified addresses").inputValue()).toBe(`${hostile}@shop.example`);
  await page.getByLabel("Organization", { exact: true }).selectOption("acme");
  await press(page, "Switch");
  expect(page.url()).toBe(`${portal.url}/tester?organization=acme`);
  await press(page, "Sign out");
  await page.getByLabel("Access key").fill(key);
  await press(page, "Sign in with key");
  await expectText();

  const { entries } = await portal.staff.listAuditEntries({ domain: "shop.example" });
  expect(entries.find(({ action }) => action === "policy.set").reason).toBe(hostile);
  expect([...origins]).toEqual([portal.url]);
  expect(page.faults).toEqual([]);
});

test("the browser enforces the content security policy", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const page = await portal.signIn(portal.ownerKey);
  await expect(page.addScriptTag({ content: "window.planted = true" })).rejects.toThrow();
  await expect(page.addStyleTag({ content: "main { display: none }" })).rejects.toThrow();
  expect(await page.evaluate("window.planted")).toBeUndefined();
  expect(await page.evaluate("document.cookie")).toBe("");
  expect(await page.locator("main").isVisible()).toBe(true);
  expect(page.faults).not.toEqual([]);
});

test("adding a member demotes nobody, and a second owner takes a confirmation", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.account("admin", { role: Role.ADMIN });
  const roleOfAdmin = async () => (await portal.staff.listMembers({ organization: "acme" })).members[0].role;
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "Members");
  await page.getByText("Add someone by ID").click();
  await page.getByLabel("Account ID").fill("admin");
  await press(page, "Add member");
  expect(await textOf(page, "[role=alert]")).toContain("a member already");
  await page.getByLabel("Role of admin").selectOption("OWNER");
  await press(page, "Save the role of admin");
  expect(await roleOfAdmin()).toBe(Role.ADMIN);
  await press(page, "Make them an owner");
  expect(await roleOfAdmin()).toBe(Role.OWNER);
});
