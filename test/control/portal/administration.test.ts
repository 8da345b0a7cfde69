import { beforeAll, expect, test, vi } from "vitest";
import { firstResults } from "../../../src/control/portal/pages/first-results.js";
import { ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, inspect, launchBrowser, press, textOf } from "../../support/browser.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { httpSession, startPortal } from "../../support/portal.js";
import { connectClient, outcomeOf } from "../../support/rpc.js";

vi.setConfig({ testTimeout: 300_000 });

const suite = suiteSandbox();
let portal;
beforeAll(async () => {
  portal = await startPortal(suite, await launchBrowser(suite), ["--check-connectors", "public"]);
});

const callWith = (key) =>
  outcomeOf(connectClient(ManagementService, portal.platform.control.http, key).getCaller({}));

test("an invitation reads the same whether or not an account has the address, and is accepted or withdrawn", async () => {
  const key = await portal.account("guest", { emails: ["guest@else.example"], displayName: "Guest" });
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "Members");
  const answers = [];
  for (const email of ["guest@else.example", "nobody@else.example"]) {
    await page.getByLabel("Email address").fill(email);
    await press(page, "Invite");
    answers.push(await textOf(page, ".notice"));
  }
  expect(answers).toEqual([expect.stringContaining("No email is sent"), answers[0]]);
  await inspect(page, "members-invited", "nobody@else.example");
  await press(page, "Withdraw nobody@else.example");
  await page.getByLabel("Email address").fill("partner@else.example");
  await page.getByLabel("Invite as").selectOption("OWNER");
  await press(page, "Invite");
  expect(await textOf(page, "h1")).toBe("A second owner freezes every policy");

  const guest = await portal.signIn(key);
  await inspect(guest, "invited", "Acme invites you to join as Viewer");
  await press(guest, "Accept");
  const { members } = await portal.staff.listMembers({ organization: "acme" });
  expect(members[0]).toMatchObject({ accountId: "guest", role: Role.VIEWER });
  expect((await portal.staff.listInvitations({ organization: "acme" })).invitations).toEqual([]);
});

test("a declined invitation makes no member, and its organization cannot tell that anyone saw it", async () => {
  const key = await portal.account("unwilling", { emails: ["unwilling@else.example"] });
  await portal.staff.createInvitation({
    organization: "acme",
    email: "unwilling@else.example",
    role: Role.ADMIN,
  });
  const { invitations } = await portal.staff.listInvitations({ organization: "acme" });
  const page = await portal.signIn(key);
  await press(page, "Decline");
  expect(await textOf(page, ".notice")).toBe("Invitation declined");
  const { members } = await portal.staff.listMembers({ organization: "acme" });
  expect(members.map(({ accountId }) => accountId)).not.toContain("unwilling");
  expect((await portal.staff.listInvitations({ organization: "acme" })).invitations).toEqual(invitations);
});

test("a person makes a key, sees it once, and revokes it", async () => {
  const page = await portal.signIn(await portal.account("keeper"));
  await follow(page, "Keys");
  await page.getByLabel("What is it for?").fill("Laptop");
  await press(page, "Create key");
  await inspect(page, "keys", "It is not shown again");
  const secret = await textOf(page, "#secret");
  expect(await callWith(secret)).toBe("OK");
  await page.reload();
  expect(await page.content()).not.toContain(secret);
  expect(await page.locator("tbody tr").count()).toBe(2);
  await press(page, "Revoke Laptop");
  expect(await callWith(secret)).toBe("OK");
  await press(page, "Revoke");
  expect(await callWith(secret)).toBe("UNAUTHENTICATED");
});

test("a connector is checked when saved and on request, and a required issuer takes the typed domain", async () => {
  await portal.staff.createOrganization({ name: "initech" });
  const key = await portal.account("boss", {
    role: Role.OWNER,
    organization: "initech",
    emails: ["b@initech.example"],
  });
  await portal.hold("initech.example", "initech");
  const page = await portal.signIn(key);
  await follow(page, "Connectors");
  // The check refuses a loopback address, and this one is the test's own control plane.
  const issuer = portal.url.replace("http:", "https:");
  await page.getByLabel("Name").fill("Initech SSO");
  await page.getByLabel("Issuer URL").fill(issuer);
  await press(page, "Add connector");
  expect(await textOf(page, ".notice")).toMatch(/Connector added.*This connector may not work/);
  await press(page, "Check Initech SSO");
  expect(await textOf(page, ".notice")).toContain("Initech SSO may not work");

  const stored = async () => (await portal.staff.listConnectors({ organization: "initech" })).connectors[0];
  await portal.platform.apply([
    { domain: "initech.example", policy: "SSO_ONLY", connector: (await stored()).name },
  ]);
  await page.locator("summary").click();
  await page.locator("details").getByLabel("Issuer URL").fill(`${issuer}/other`);
  await press(page, "Save");
  await inspect(page, "confirm-issuer", "You could lock yourself out");
  await page.getByLabel("To go ahead").fill("wrong.example");
  await press(page, "Change the issuer");
  expect((await stored()).issuerUrl).toBe(issuer);
  await page.getByLabel("To go ahead").fill("initech.example");
  await press(page, "Change the issuer");
  expect((await stored()).issuerUrl).toBe(`${issuer}/other`);
});

test("staff create, find and delete organizations and accounts, and transfer a domain", async () => {
  const page = await portal.signIn(portal.platform.staffKey);
  const urls = [];
  page.on("request", (request) => urls.push(request.url()));
  await follow(page, "Platform");
  await page.getByLabel("Name", { exact: true }).fill("Globex");
  await page.getByLabel("ID", { exact: true }).fill("globex");
  await press(page, "Create organization");
  await follow(page, "Platform");
  await inspect(page, "organizations", "No owner");
  await page.getByLabel("Owners").selectOption("none");
  await press(page, "Search");
  expect(await textOf(page, "tbody th")).toBe("Globex globex");

  await follow(page, "Accounts");
  await page.getByLabel("Name", { exact: true }).fill("Hank");
  await page.getByLabel("Verified addresses").fill("hank@globex.example");
  await page.getByLabel("Account ID").fill("hank-id");
  await press(page, "Create account");
  await portal.staff.setMember({ organization: "globex", accountId: "hank-id", role: Role.OWNER });
  await page.getByLabel("Another address").fill("hank@home.example");
  await press(page, "Add address");
  await inspect(page, "account", "Globex Owner");
  await press(page, "Remove hank@globex.example");
  expect((await portal.staff.getAccount({ id: "hank-id" })).account).toMatchObject({
    displayName: "Hank",
    verifiedEmails: ["hank@home.example"],
  });
  await press(page, "Access keys");
  await page.getByLabel("What is it for?").fill("First key");
  await press(page, "Create key");
  expect((await portal.staff.listAccessKeys({ accountId: "hank-id" })).keys).toHaveLength(1);

  await page.goto("/accounts");
  await inspect(page, "accounts", "Acme owner");
  await page.getByLabel("Search").fill("HANK@home");
  await press(page, "Search");
  expect(await textOf(page, "tbody th")).toBe("Hank hank-id");
  await press(page, "Open Hank");
  await press(page, "Delete account");
  expect(await textOf(page)).toContain("Globex would have no owner");
  await press(page, "Delete");
  expect(await textOf(page, ".notice")).toMatch(/Account deleted.*An organization has no owner/);
  expect(urls.join()).not.toMatch(/hank/i);

  await portal.hold("sold.example", "globex");
  await page.goto("/domains/sold.example/policy");
  await follow(page, "Transfer to another organization");
  await page.getByLabel("ID of the new organization").fill("acme");
  await page.getByLabel("Reason").fill("Sold");
  await press(page, "Continue");
  await page.getByLabel("To go ahead").fill("sold.example");
  await press(page, "Transfer");
  await follow(page, "History");
  expect(await textOf(page)).toMatch(/Domains \/ Acme.*Transfer by staff.*Reason: Sold/);
  await follow(page, "Platform");
  await press(page, "Delete Globex");
  await press(page, "Delete");
  expect(await outcomeOf(portal.staff.getOrganization({ name: "globex" }))).toBe("NOT_FOUND");
});

test("staff pages and forms refuse an owner", async () => {
  const { get, post } = await httpSession(portal.url, portal.ownerKey);
  for (const path of ["/organizations", "/accounts"]) expect((await get(path)).status, path).toBe(403);
  const fields = { account_id: "owner", name: "mine", add: "x@else.example", confirmed: "on" };
  for (const path of ["create", "open", "update", "delete"])
    expect((await post(`/accounts/${path}`, fields)).status, path).toBe(403);
  for (const path of ["create", "delete?organization=acme"])
    expect((await post(`/organizations/${path}`, fields)).status, path).toBe(403);
});

test("a search goes on past empty pages, and stops at the first results or the end", async () => {
  const search = (pages) =>
    firstResults(
      "0",
      async (token) => ({
        items: pages[token],
        nextPageToken: pages[Number(token) + 1] ? `${Number(token) + 1}` : "",
      }),
      ({ items }) => items,
    );
  expect(await search([[], [], ["found"], ["later"]])).toEqual({ items: ["found"], nextPageToken: "3" });
  expect(await search([[], []])).toEqual({ items: [], nextPageToken: "" });
});
