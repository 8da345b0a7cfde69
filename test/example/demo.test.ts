import { expect, test } from "vitest";
import { launchBrowser, openPage, press } from "../support/browser.js";
import { testSandbox } from "../support/fixtures.js";
import { freePort, Process, ROOT } from "../support/processes.js";

test("the demo does in a browser what its banner says", async () => {
  const sandbox = testSandbox();
  const dev = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`]);
  const demo = new Process(process.execPath, ["--import", "tsx", "examples/auth-server/main.ts"], {
    cwd: ROOT,
    env: { PORT: String(await freePort()), GATE_ADDRESS: dev.grpc },
  });
  sandbox.defer(() => demo.stop());
  const [, url] = (await demo.line(/^Open /)).split(" ");
  const page = await openPage(sandbox, await launchBrowser(sandbox));

  async function signIn(passkey) {
    await page.goto(url);
    await page.getByLabel("Passkey").fill(passkey);
    await press(page, "Sign in");
  }
  await signIn("customer");
  expect(await page.getByRole("alert").textContent()).toBe("Signed in as customer.");
  await signIn("leaver");
  expect(await page.getByRole("alert").textContent()).toContain("has blocked sign-in");
  await signIn("employee");
  await page.getByLabel("User name").fill("employee");
  await press(page, "Continue");
  expect(await page.getByRole("alert").textContent()).toBe("Signed in as employee.");
});
