// What the story in forced-sso.release.test.ts does not reach, with no browser and no process.
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test, vi } from "vitest";
import { Database } from "../../../dist/base/sqlite.js";
import { createTestGate } from "../../../dist/client/testing/index.js";
import { createAuth } from "../../../examples/better-auth/app/auth.js";
import { signInWithSso } from "../../../examples/better-auth/app/forms.js";
import { domainsOf, providersWith } from "../../../examples/better-auth/app/ties.js";
import { receiveWebhook } from "../../../examples/better-auth/app/webhook.js";
import { testSandbox } from "../../support/fixtures.js";
import { Browser } from "./support/browser.js";
import { ORIGIN, startIdp } from "./support/idp.js";

const webhookSecret = `whsec_${btoa("a secret for tests only")}`;

async function startExample() {
  const idp = await startIdp(testSandbox());
  const database = new Database(":memory:");
  onTestFinished(() => database.close());
  const secret = "a secret for tests only, long enough: 5f0c1b7e9a";
  const settings = { url: ORIGIN, secret, database, sendMail() {}, privateOrigins: [idp.url] };
  const auth = await createAuth({ ...settings, gate: createTestGate() });
  const { adapter } = await auth.$context;
  const addUser = (email) =>
    adapter.create({ model: "user", data: { email, name: email, emailVerified: true } });
  const { id: userId } = await addUser("owner@free.example");
  function addProvider(providerId) {
    const row = {
      providerId,
      connector: providerId,
      userId,
      organizationId: "umb",
      domain: "unused.invalid",
    };
    const data = { ...row, issuer: idp.url, oidcConfig: JSON.stringify(idp.oidcConfig) };
    return adapter.create({ model: "ssoProvider", data });
  }
  async function send(type, data) {
    const body = JSON.stringify({ type, data });
    const now = new Date();
    const headers = {
      "webhook-id": "id",
      "webhook-timestamp": String(Math.floor(now / 1000)),
      "webhook-signature": new Webhook(webhookSecret).sign("id", now, body),
    };
    const request = new Request(ORIGIN, { method: "POST", body, headers });
    expect((await receiveWebhook({ auth, webhookSecret }, request)).status).toBe(204);
  }
  await send("domain.verify", UMB);
  return { auth, adapter, idp, addUser, addProvider, send };
}

const UMB = { domain: "umb.example", organization: "umb" };

test("in a trial, an address is sent to the trial's provider", async () => {
  const { auth, adapter, addProvider, send } = await startExample();
  for (const providerId of ["first", "second"]) await addProvider(providerId);
  const fields = new URLSearchParams({ email: "eve@eu.umb.example" });
  async function providerUnder(connector) {
    await send("policy.set", { ...UMB, after: { connector, reportOnly: true } });
    const answer = await signInWithSso({ auth, adapter, fields, headers: new Headers(), cookies: [] });
    return new URL(answer.headers.get("location")).searchParams.get("redirect_uri").split("/").at(-1);
  }
  expect([await providerUnder("second"), await providerUnder("")]).toEqual(["second", "first"]);
  await expect(providerUnder("has-no-provider")).rejects.toThrow("not set up for that address");
});

test("a provider signs in to accounts at a subdomain, unless another organization holds it", async () => {
  const { auth, idp, addUser, addProvider, send } = await startExample();
  await addProvider("acme");
  await send("domain.verify", { domain: "sold.umb.example", organization: "buyer" });
  const outcomes = [];
  for (const email of ["eve@eu.umb.example", "kim@sold.umb.example"]) {
    const { id } = await addUser(email);
    const browser = new Browser(auth);
    const { body } = await browser.post("/sign-in/sso", { providerId: "acme", callbackURL: "/" });
    const { code } = await browser.get(await idp.answer(body.url, email));
    outcomes.push([code, (await browser.user())?.id === id]);
  }
  expect(outcomes).toEqual([
    [undefined, true],
    ["DomainNotVerified", false],
  ]);
});

test("an organization can have more than 100 domains and providers", async () => {
  const { adapter, addProvider, send } = await startExample();
  for (let number = 0; number < 101; number++) {
    await addProvider(`p${number}`);
    await send("domain.verify", { ...UMB, domain: `d${number}.example` });
  }
  expect(await domainsOf(adapter, "umb")).toHaveLength(102);
  expect(await providersWith(adapter, "organizationId", "umb")).toHaveLength(101);
});

test("the summary of an import, which names no domain, is logged as a gap", async () => {
  const { send } = await startExample();
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  await send("policy.import_summary", {});
  expect(log).toHaveBeenCalledWith(expect.stringContaining("After policy.import_summary, compare"));
});
