import { existsSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { expect } from "vitest";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  // Whatever else the browser tries, no name but loopback's resolves.
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

const LOOKS = {
  wide: { viewport: { width: 1200, height: 800 }, colorScheme: "light" },
  narrow: { viewport: { width: 320, height: 640 }, colorScheme: "dark" },
};

export async function launchBrowser(sandbox) {
  // The headless shell is the same engine without a browser's windows, at a quarter of the processor time.
  const commands = process.env.CHROMIUM ? [process.env.CHROMIUM] : ["chromium-headless-shell", "chromium"];
  const executablePath = commands
    .flatMap((command) => process.env.PATH.split(delimiter).map((directory) => resolve(directory, command)))
    .find(existsSync);
  if (!executablePath)
    throw new Error(`${commands.at(-1)} is not on the PATH; install it, or set CHROMIUM to its path`);
  const browser = await chromium.launch({ executablePath, args: QUIET });
  sandbox.defer(() => browser.close());
  return browser;
}

/** A page with cookies of its own. `page.faults` gathers script errors, CSP violations and dialogs. */
export async function openPage(sandbox, browser, options) {
  const context = await browser.newContext(options);
  sandbox.defer(() => context.close());
  context.setDefaultTimeout(60_000);
  const page = Object.assign(await context.newPage(), { faults: [] });
  page.on("pageerror", (error) => page.faults.push(error.message));
  page.on("dialog", (dialog) => page.faults.push(dialog.message()) && dialog.dismiss());
  page.on("console", (line) => /Content Security Policy/i.test(line.text()) && page.faults.push(line.text()));
  return page;
}

/** Runs something that leaves the page, and waits for the next. */
export async function leave(page, action) {
  await Promise.all([page.waitForEvent("load"), action()]);
}

export function press(page, name) {
  return leave(page, () => page.getByRole("button", { name, exact: true }).click());
}

export function follow(page, name) {
  return leave(page, () => page.getByRole("link", { name, exact: true }).first().click());
}

export async function textOf(page, selector = "main") {
  return (await page.locator(selector).allInnerTexts()).join(" ").replace(/\s+/g, " ");
}

export async function expectAccessible(page) {
  if (!(await page.evaluate("'axe' in window"))) await page.evaluate(axe.source);
  // Every rule still runs. It only skips finding a selector for each element that passes.
  const { violations, passes } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
  const found = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  expect(found, page.url()).toEqual([]);
  expect(passes.length).toBeGreaterThan(10);
}

/** Checks the page as it stands. With PORTAL_SCREENSHOTS set to a directory, also saves a picture there. */
export async function inspect(page, name, words) {
  expect(await textOf(page), name).toContain(words);
  for (const [look, { viewport, colorScheme }] of Object.entries(LOOKS)) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme });
    if (process.env.PORTAL_SCREENSHOTS)
      await page.screenshot({
        path: join(process.env.PORTAL_SCREENSHOTS, `${name}-${look}.png`),
        fullPage: true,
      });
    await expectAccessible(page);
    expect(await page.evaluate("document.documentElement.scrollWidth"), name).toBe(viewport.width);
  }
  expect(page.faults).toEqual([]);
}
