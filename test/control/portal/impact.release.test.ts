import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { beforeAll, expect, test, vi } from "vitest";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { follow, inspect, launchBrowser, press, textOf } from "../../support/browser.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { startPortal } from "../../support/portal.js";
import { decisions } from "../../support/sandbox.js";

vi.setConfig({ testTimeout: 300_000 });

const suite = suiteSandbox();
let browser;
beforeAll(async () => {
  browser = await launchBrowser(suite);
});

const PASSKEY = { method: LoginMethod.PASSKEY };
const SSO = { method: LoginMethod.FEDERATION, connector: "acme-sso" };
const login = (sidecar, how, ...verifiedEmails) => decisions(sidecar).evaluate({ verifiedEmails, ...how });

async function startShop(insight, sidecarCount) {
  const portal = await startPortal(testSandbox(), browser, ["--insight", insight]);
  const connector = { name: "acme-sso", displayName: "Acme SSO", issuerUrl: "https://sso.acme.example" };
  await portal.staff.createConnector({ organization: "acme", ...connector });
  await portal.hold("shop.example");
  const starting = Array.from({ length: sidecarCount }, async () =>
    (await portal.platform.sidecar()).ready(),
  );
  return { ...portal, sidecars: await Promise.all(starting) };
}

async function reloadUntil(page, words) {
  const read = async () => {
    await page.reload();
    return textOf(page);
  };
  await expect.poll(read, { interval: 1000, timeout: 60_000 }).toContain(words);
}

test("an owner tries single sign-on, sees two people, fixes one, schedules it, and explains a refusal", async () => {
  const portal = await startShop("people", 2);
  const [one, two] = portal.sidecars;
  const page = await portal.signIn(portal.ownerKey, { timezoneId: "Asia/Tokyo" });
  await follow(page, "shop.example");
  await page.getByLabel("Single sign-on only").check();
  await page.getByLabel("Connector").selectOption("acme-sso");
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  await inspect(page, "confirm-untried", "It is not known whom this would lock out");
  await press(page, "Try it first");
  await page.getByText("On trial on 2 of 2 sidecars").waitFor();
  await follow(page, "Impact");
  await inspect(page, "impact-empty", "That does not mean that nobody is affected");

  expect((await login(one, PASSKEY, "ana@shop.example", "private@home.example")).reason).toBe("");
  await login(two, { method: LoginMethod.PASSWORD }, "ben@shop.example");
  await reloadUntil(page, "2 people affected");
  await login(two, SSO, "ana@shop.example");
  await reloadUntil(page, "1 person affected. 1 person moved to the connector");
  expect(await textOf(page, ".people tbody")).toMatch(
    /^ben@shop.example Would be refused Password .* ana@shop.example Moved to the connector Passkey/,
  );
  expect(await page.content()).not.toContain("home.example");
  // A narrow screen leaves out the zeros.
  await page.setViewportSize({ width: 1200, height: 800 });
  await page.getByText("Show the days as a table").click();
  expect(await textOf(page, ".totals")).toBe(
    "Refused 0 Would be refused 2 Through the connector 1 Allowed otherwise 0",
  );
  expect(await textOf(page, "details tbody")).toContain("Password 0 1 0 0");
  expect(await page.locator(".chart rect.via").count()).toBe(1);
  await inspect(page, "impact", "Counts come from 2 of 2 sidecars");

  await page.getByLabel("Search").fill("BEN@");
  await press(page, "Search");
  expect(await textOf(page, ".people tbody th")).toBe("ben@shop.example");
  await press(page, "ben@shop.example");
  expect(page.url()).not.toContain("ben");
  await inspect(page, "explain-trial", "ben@shop.example would have been refused");

  const schedule = async (instant) => {
    await page.goto("/domains/shop.example/policy");
    await page.getByLabel("Enforce at a set time").check();
    expect(await page.getByLabel("Time zone").inputValue()).toBe("Asia/Tokyo");
    const inTokyo = new Date(instant() + 9 * 3_600_000).toISOString();
    await page.getByLabel("Date and time").fill(inTokyo.replace(/(:00)?\.\d+Z$/, ""));
    await press(page, "Save policy");
  };
  await schedule(() => Date.parse("2090-01-31T00:00Z"));
  expect(await textOf(page)).not.toContain("Nobody is known to have got in");
  await inspect(page, "confirm-schedule", "1 person is known to be affected");
  await press(page, "Schedule it");
  await page.getByText("On trial on 2 of 2 sidecars").waitFor();
  await inspect(page, "policy-scheduled", "will be enforced on 2090-01-31 09:00 GMT+9");
  expect(await page.getByLabel("Date and time").inputValue()).toBe("2090-01-31T09:00");
  expect((await login(one, PASSKEY, "ben@shop.example")).reason).toBe("");

  await schedule(() => Date.now() + 15_000);
  await press(page, "Schedule it");
  await reloadUntil(page, "Enforced on 2 of 2 sidecars");
  expect((await login(one, SSO, "ana@shop.example")).reason).toBe("");
  const { reason, decisionId } = await login(two, PASSKEY, "ben@shop.example");
  expect(reason).toBe("EmailDomainRequiresSso");
  await follow(page, "History");
  expect(await textOf(page, "tbody")).toMatch(
    /^Enforced as scheduled.*Automatic.*report only until 2090-01-31/,
  );

  await follow(page, "Explain");
  await page.getByLabel("Decision ID").fill(decisionId);
  await press(page, "Explain");
  await reloadUntil(page, "ben@shop.example was refused");
  expect(await textOf(page)).toMatch(/Passkey.*Single sign-on only through Acme SSO Set by Acme owner/);
  await inspect(page, "explain", "They must sign in through Acme SSO");

  await portal.staff.createOrganization({ name: "globex" });
  const outsider = await portal.signIn(
    await portal.account("rival", { role: Role.OWNER, organization: "globex" }),
  );
  for (const path of [page.url(), "/domains/shop.example/impact"]) {
    expect((await outsider.goto(path)).status()).toBe(404);
    expect(await textOf(outsider)).not.toContain("ben@");
  }
});

test("people are paged without an address in a URL, conflicts are warned of, and the CSV holds no formula", async () => {
  const portal = await startShop("people", 1);
  const [sidecar] = portal.sidecars;
  const trial = { domain: "shop.example", policy: "SSO_ONLY", connector: "acme-sso", reportOnly: true };
  await portal.platform.apply(
    [trial, { domain: "rival.example", policy: "SSO_ONLY", connector: "rival" }],
    30,
  );
  for (let i = 10; i < 35; i++) await login(sidecar, PASSKEY, `clerk${i}@shop.example`);
  await login(sidecar, PASSKEY, "=1+1@shop.example");
  await login(sidecar, SSO, "zoe@shop.example", "zoe@rival.example");
  const page = await portal.signIn(portal.ownerKey);
  await page.goto("/domains/shop.example/impact");
  await reloadUntil(page, "27 people affected");
  await follow(page, "Next page");
  expect(new URL(page.url()).search).toBe("?page=25");
  expect(await textOf(page, ".people tbody")).toMatch(
    /^clerk34.*zoe@shop.example Would be refused: two providers/,
  );
  expect(await page.content()).not.toContain("rival");
  await page.getByLabel("Search").fill("@shop");
  await page.getByLabel("Status").selectOption("affected");
  await press(page, "Search");
  await press(page, "Next page");
  expect(await textOf(page, ".people tbody th")).toBe("clerk34@shop.example zoe@shop.example");
  await page.getByLabel("Status").selectOption("connector");
  await press(page, "Search");
  expect(await textOf(page, ".people")).toContain("Nobody matches");

  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByText("Download CSV").click(),
  ]);
  expect(download.suggestedFilename()).toBe("shop.example-people.csv");
  const rows = parse(readFileSync(await download.path()), { bom: true, columns: true });
  expect(rows).toHaveLength(27);
  expect(rows[0]).toMatchObject({
    Address: "'=1+1@shop.example",
    Status: "Would be refused",
    Method: "Passkey",
  });

  await follow(page, "Login policy");
  await page.getByLabel("Enforce now").check();
  await page.getByLabel("Include subdomains").check();
  await press(page, "Save policy");
  expect(await textOf(page)).toMatch(
    /27 people are known.*Nobody is known to have got in.*1 person cannot get in.*Subdomains have not been tried/,
  );
});

test("the chart draws each day to scale, and marks one that was not fully counted", async () => {
  const { platform, sidecars, signIn, ownerKey } = await startShop("people", 2);
  await platform.apply(
    [{ domain: "shop.example", policy: "SSO_ONLY", connector: "acme-sso", reportOnly: true }],
    30,
  );
  const today = Math.floor(Date.now() / 86_400_000);
  const rows = Array.from({ length: 29 }, (_, i) => {
    const logins = (today - 29 + i + 5) % 7 < 2 ? 40 : 300 + ((i * 37) % 80);
    const moved = Math.round(logins * Math.min(0.97, Math.max(0, i - 5) / 19));
    const parts =
      i < 5
        ? [[2, "allowed", "", logins]]
        : [
            [2, "would_refuse", "", logins - moved],
            [1, "connector", "acme-sso", moved],
          ];
    return parts.map((part) => `('shop.example', 'acme', ${today - 29 + i}, '${part.join("', '")}')`);
  });
  const columns = "domain, organization, day, method, outcome, connector, logins";
  await platform.sql(`INSERT INTO insight_days (${columns}) VALUES ${rows.flat()}`);
  await platform.sql("UPDATE insight_state SET counting_since = 1, people_since = 1");
  await platform.sql("UPDATE domains SET verified_at = 1");
  await login(sidecars[0], { method: LoginMethod.PASSWORD }, "billing@shop.example");
  await login(sidecars[0], PASSKEY, "support@shop.example");
  const page = await signIn(ownerKey);
  await page.goto("/domains/shop.example/impact");
  await reloadUntil(page, "2 people affected");
  await login(sidecars[1], SSO, "support@shop.example");
  await reloadUntil(page, "1 person moved");
  await inspect(page, "impact-month", "No gap is known");
  expect(await textOf(page, ".scale")).toBe("400 200 0");
  const heights = await page
    .locator(".chart rect.allowed")
    .evaluateAll((bars) => bars.map((bar) => bar.getAttribute("height")));
  const drawn = rows.slice(0, 5).map(([row]) => `${(Number(/(\d+)'\)$/.exec(row)[1]) / 4).toFixed(2)}%`);
  expect(heights).toEqual(drawn);
  expect(await page.locator(".chart rect.gap").count()).toBe(0);

  await platform.sql(`INSERT INTO insight_gaps (day) VALUES (${today - 3})`);
  await page.reload();
  // A narrow screen leaves out the zeros.
  await page.setViewportSize({ width: 1200, height: 800 });
  await page.getByText("Show the days as a table").click();
  expect(await page.locator(".chart rect.gap").count()).toBe(1);
  expect(await textOf(page)).toMatch(/Some logins are missing.*Not fully counted.*Incomplete/);
});

test("with counts alone, the pages give logins and say that people are not recorded", async () => {
  const portal = await startShop("counts", 1);
  await portal.staff.getRollout({ waitSeconds: 30 });
  await login(portal.sidecars[0], PASSKEY, "early@shop.example");
  await portal.platform.apply([{ domain: "shop.example", policy: "BLOCK_ALL", reportOnly: true }], 30);
  const page = await portal.signIn(portal.ownerKey);
  await page.goto("/domains/shop.example/impact");
  await reloadUntil(page, "These logins do not show the policy's effect yet");
  await follow(page, "Login policy");
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  expect(await textOf(page)).toContain("It is not known whom this would lock out");

  await login(portal.sidecars[0], PASSKEY, "ana@shop.example");
  await page.goto("/domains/shop.example/impact");
  await reloadUntil(page, "Would be refused 1");
  expect(await textOf(page)).toContain("does not record whose they are");
  await portal.sidecars[0].process.stop();
  await reloadUntil(page, "Some logins are missing from the figures");
  await follow(page, "Login policy");
  await page.getByLabel("Enforce now").check();
  await press(page, "Save policy");
  expect(await textOf(page)).toMatch(/would have refused 1 login.*Some logins are missing/);
  expect((await page.goto("/domains/shop.example/people.csv")).status()).toBe(404);
});

test("without JavaScript or insight, a time needs a zone, and can be moved and cancelled", async () => {
  const portal = await startShop("off", 0);
  const stored = async () => {
    const { enforceTime, policy } = (await portal.staff.getDomain({ domain: "shop.example" })).domain;
    return [policy.reportOnly, enforceTime && new Date(Number(enforceTime.seconds) * 1000).toISOString()];
  };
  const page = await portal.signIn(portal.ownerKey, { javaScriptEnabled: false });
  await page.goto("/domains/shop.example/impact");
  expect(await textOf(page)).toMatch(/Logins are not counted.*does not mean that nobody is affected/);
  await follow(page, "Login policy");
  await page.getByLabel("Block all logins").check();
  await page.getByLabel("Include subdomains").check();
  await page.getByLabel("Enforce at a set time").check();
  await page.getByLabel("Date and time").fill("2090-01-31T09:00");
  await press(page, "Save policy");
  expect(await textOf(page, "[role=alert]")).toContain("A time needs a zone");
  await page.getByLabel("Time zone").selectOption("Asia/Tokyo");
  await press(page, "Save policy");
  expect(await textOf(page)).toMatch(
    /09:00 in Asia\/Tokyo That is 2090-01-31 00:00 UTC.*does not count logins/,
  );
  await press(page, "Schedule it");
  expect(await stored()).toEqual([true, "2090-01-31T00:00:00.000Z"]);

  await page.getByLabel("Date and time").fill("2020-02-01T12:00");
  await press(page, "Save policy");
  expect(await textOf(page, "[role=alert]")).toContain("This time has passed");
  await page.getByLabel("Date and time").fill("2090-02-01T12:00");
  await press(page, "Save policy");
  await press(page, "Schedule it");
  expect(await stored()).toEqual([true, "2090-02-01T12:00:00.000Z"]);
  await press(page, "Cancel the schedule");
  expect(await stored()).toEqual([true, undefined]);
  expect(await textOf(page)).toMatch(
    /Block all logins Report only With subdomains.*The schedule is cancelled/,
  );

  await portal.platform.apply([{ domain: "shop.example", policy: "BLOCK_ALL" }]);
  await page.reload();
  await page.getByLabel("Enforce at a set time").check();
  await page.getByLabel("Date and time").fill("2090-01-31T09:00");
  await page.getByLabel("Time zone").selectOption("UTC");
  await press(page, "Save policy");
  expect(await textOf(page, "[role=alert]")).toContain("would be lifted until that time");
  expect(await stored()).toEqual([false, undefined]);
});
