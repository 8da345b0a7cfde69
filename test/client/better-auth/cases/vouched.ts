import { apiKey } from "@better-auth/api-key";
import { betterAuth } from "better-auth";
import { genericOAuth, phoneNumber } from "better-auth/plugins";
import { expect } from "vitest";
import { startApp } from "../support/app.js";

const PHONE = "+15555550100";
const links = (app) => app.rows("account").filter(({ providerId }) => providerId !== "credential");

/** Someone whose address only a provider in the database has vouched for, with a key, a phone and a password. */
async function vouchedFor(world, options) {
  const app = await startApp(world, (app) => ({
    plugins: [app.sso(), apiKey(), phoneNumber({ sendOTP: app.mail })],
    user: { deleteUser: { enabled: true } },
    ...options,
  }));
  const [owner, browser] = [await app.register(), app.browser()];
  await app.signInSso(browser, { start: { providerId: "own" } });
  await app.resetPassword();
  const { key } = (await browser.post("/api-key/create")).body;
  app.database.prepare("UPDATE user SET phoneNumber = ? WHERE email = ?").run(PHONE, app.email);
  async function expectBlocked() {
    expect((await app.auth.api.verifyApiKey({ body: { key } })).error?.code).toBe("EmailDomainBlocked");
    await app.browser().post("/phone-number/send-otp", { phoneNumber: PHONE });
    const { code } = await app
      .browser()
      .post("/phone-number/verify", { phoneNumber: PHONE, code: app.sent.code });
    expect([code, (await app.signIn()).code]).toEqual(["EmailDomainBlocked", "EmailDomainBlocked"]);
    expect(await browser.user()).toMatchObject({ emailVerified: false });
  }
  return { app, owner, browser, expectBlocked };
}

export const VOUCHED = {
  ...Object.fromEntries(
    [true, false].map((transactions) => [
      `a block outlasts the deletion of the provider, ${transactions ? "with" : "without"} transactions`,
      async (world) => {
        const { app, owner, browser, expectBlocked } = await vouchedFor(world, { transactions });
        await app.policy("BLOCK_ALL");
        const remove = async (who, providerId) =>
          (await who.post("/sso/delete-provider", { providerId })).status;
        expect([await remove(browser, "own"), links(app).length]).toEqual([403, 1]);
        expect(await remove(owner, "own")).toBe(200);
        await expectBlocked();
        const [{ id: accountId, providerId }] = links(app);
        expect((await browser.get("/list-accounts")).body).toMatchObject([{ providerId: "credential" }]);
        expect((await browser.post("/unlink-account", { accountId })).status).toBe(400);
        expect(await remove(await app.register({ providerId }), providerId)).toBe(200);
        await expectBlocked();
      },
    ]),
  ),

  async "a block outlasts the account of whoever registered the provider"(world) {
    const { app, owner, expectBlocked } = await vouchedFor(world);
    await app.policy("BLOCK_ALL");
    await owner.post("/delete-user");
    expect(app.rows("ssoProvider")).toEqual([]);
    await expectBlocked();
  },

  async "an address counts after its provider was unlinked"(world) {
    const { app, browser, expectBlocked } = await vouchedFor(world);
    expect((await browser.post("/unlink-account", { accountId: links(app)[0].id })).status).toBe(200);
    await app.policy("BLOCK_ALL");
    await expectBlocked();
  },

  async "a block outlasts a social provider's place in the configuration"(world) {
    const plugins = [genericOAuth({ config: [{ providerId: "social", ...world.idp.oauth }] })];
    const app = await startApp(world, () => ({ plugins }));
    const browser = app.browser();
    const { body } = await browser.post("/sign-in/social", { provider: "social", callbackURL: "/home" });
    await browser.get(await world.idp.answer(body.url, app.email, { email_verified: undefined }));
    await app.resetPassword();
    await app.policy("BLOCK_ALL");
    app.auth = betterAuth({ ...app.options, plugins: app.options.plugins.slice(1) });
    expect((await app.signIn()).code).toBe("EmailDomainBlocked");
    expect(app.rows("user")).toMatchObject([{ emailVerified: 0 }]);
  },
};
