import { beforeAll, test, vi } from "vitest";
import { LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, inspect, launchBrowser, press } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { enterKey, startPortal } from "../../support/portal.js";
import { connectClient } from "../../support/rpc.js";

// Each test runs axe some twenty times.
vi.setConfig({ testTimeout: 300_000 });

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

async function furnish({ staff, platform, hold, account, ownerKey }) {
  const connector = { name: "acme-sso", displayName: "Acme SSO", issuerUrl: "https://sso.acme.example" };
  await staff.createConnector({ organization: "acme", ...connector });
  for (const domain of [
    "acme.example",
    "acme-labs.example",
    "bücher.example",
    "old-brand.example",
    "eu.acme.example",
  ])
    await hold(domain);
  await staff.claimDomain({ organization: "acme", domain: "new-brand.example" });
  const owner = connectClient(ManagementService, platform.control.http, ownerKey);
  await owner.setPolicy({
    policy: { domain: "old-brand.example", policy: LoginPolicy.BLOCK_ALL },
    reason: "Retired",
  });
  await owner.setPolicy({
    policy: {
      domain: "bücher.example",
      policy: LoginPolicy.SSO_ONLY,
      connector: "acme-sso",
      reportOnly: true,
    },
  });
  return account("viewer", { role: Role.VIEWER, displayName: "Acme auditor" });
}

test("empty and error states are accessible and fit a narrow screen", async () => {
  const portal = await startPortal(testSandbox(), browser);
  const page = await portal.open();
  await page.goto("/");
  await inspect(page, "sign-in", "Access key");
  await enterKey(page, "dgk_wrong");
  await inspect(page, "sign-in-refused", "not an access key");
  await enterKey(page, portal.ownerKey);
  await inspect(page, "domains-empty", "No domains yet");
  await follow(page, "Claim a domain");
  await page.getByLabel("Domain").fill("uk");
  await press(page, "Get the DNS record");
  await inspect(page, "claim-refused", "uk is a public suffix");
  await follow(page, "Connectors");
  await inspect(page, "connectors-empty", "No connectors yet");
  await page.goto("/?search=nothing");
  await inspect(page, "domains-no-match", "No domain matches");
  await page.goto("/domains/unknown.example");
  await inspect(page, "error", "Not found");
  await inspect(
    await portal.signIn(await portal.account("newcomer")),
    "no-organization",
    "not in an organization",
  );
  const staff = await portal.signIn(portal.platform.staffKey);
  await follow(staff, "Platform");
  await follow(staff, "Fleet");
  await inspect(staff, "fleet-empty", "No sidecar reports");
});

test("a domain's pages are accessible and fit a narrow screen", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await Promise.all([1, 2, 3].map(() => portal.platform.sidecar()));
  await furnish(portal);
  const page = await portal.signIn(portal.ownerKey);
  await inspect(page, "domains", "old-brand.example");
  await follow(page, "new-brand.example");
  await press(page, "Verify");
  await inspect(page, "verification", "not in DNS yet");
  await follow(page, "Login policy");
  await inspect(page, "policy-pending", "Verify this domain first");

  await page.goto("/domains/acme.example/policy");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Connector").selectOption("acme-sso");
  await page.getByLabel("Include subdomains").check();
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  await inspect(page, "lock-out", "You could lock yourself out");
  await page.getByLabel("To go ahead").fill("acme.example");
  await press(page, "Save anyway");
  await page.getByText("Enforced on 3 of 3").waitFor();
  await page.reload();
  await inspect(page, "policy", "follows a policy of its own. eu.acme.example Allow all logins");
  await follow(page, "History");
  await inspect(page, "history", "Policy change");
  await follow(page, "Verification");
  await press(page, "Release this domain");
  await inspect(page, "release", "Its login policy ends at once");
});

test("the other pages are accessible and fit a narrow screen", async () => {
  const portal = await startPortal(testSandbox(), browser);
  await portal.platform.sidecar();
  const viewerKey = await furnish(portal);
  const page = await portal.signIn(portal.ownerKey);
  await follow(page, "Connectors");
  await page.locator("summary").click();
  await inspect(page, "connectors", "https://sso.acme.example");
  await follow(page, "Members");
  await inspect(page, "members", "Acme auditor");
  await follow(page, "Tester");
  await page.getByLabel("verified addresses").fill("someone@old-brand.example");
  await press(page, "Test this login");
  await inspect(page, "tester", "EmailDomainBlocked");

  const viewer = await portal.signIn(viewerKey);
  await viewer.goto("/domains/bücher.example/policy");
  await inspect(viewer, "policy-read-only", "your role is Viewer");

  await portal.staff.createOrganization({ name: "globex", displayName: "Globex" });
  const staff = await portal.signIn(portal.platform.staffKey);
  await follow(staff, "old-brand.example");
  await staff.getByText("Enforced on 1 of 1").waitFor();
  await inspect(staff, "unblock", "Un-block this domain");
  await staff.goto("/fleet");
  await inspect(staff, "fleet", "Public key");
  await staff.goto("/members?organization=globex");
  await inspect(staff, "members-empty", "No members");
});
