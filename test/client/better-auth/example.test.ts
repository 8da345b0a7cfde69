import { expect, test } from "vitest";
import { expectAccessible, launchBrowser, openPage, press } from "../../support/browser.js";
import { testSandbox } from "../../support/fixtures.js";
import { freePort, Process, ROOT } from "../../support/processes.js";

test("the example shows a block and a forced SSO login in a browser", async () => {
  const sandbox = testSandbox();
  const demo = new Process(process.execPath, ["--import", "tsx", "examples/better-auth/main.ts"], {
    cwd: ROOT,
    env: { PORT: String(await freePort()) },
  });
  sandbox.defer(() => demo.stop("SIGTERM"));
  const [, url] = (await demo.line(/^Open /)).split(" ");
  const page = await openPage(sandbox, await launchBrowser(sandbox));

  async function signIn(email) {
    await page.goto(url);
    await page.getByLabel("Email").fill(email);
    await page.getByLabel("Password").fill("open sesame");
    await page.getByRole("button", { name: "Sign in", exact: true }).click();
  }
  await signIn("customer@mail.example");
  expect(await page.getByRole("status").textContent()).toBe(
    "Signed in as customer@mail.example by password.",
  );
  await press(page, "Sign out");

  await signIn("leaver@blocked.example");
  expect(await page.getByRole("alert").textContent()).toContain("has blocked sign-in");
  const [, decisionId] = (await page.locator("#reference").textContent()).split("decision ");
  await expect.poll(() => demo.stderr).toContain(decisionId);

  await signIn("employee@acme.example");
  expect(await page.getByRole("alert").textContent()).toContain("requires you to sign in through");
  await expectAccessible(page);
  await press(page, "Continue with single sign-on");
  await page.getByLabel("User name").fill("employee");
  await press(page, "Continue");
  expect(await page.getByRole("status").textContent()).toBe(
    "Signed in as employee@acme.example through acme-okta.",
  );
  expect(page.faults).toEqual([]);
});
