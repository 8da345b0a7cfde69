import { genericOAuth } from "better-auth/plugins";
import { expect } from "vitest";
import { readRefusal } from "../../../../dist/client/better-auth/client/index.js";
import { createTestGate } from "../../../../dist/client/testing/index.js";
import { startApp, TIED } from "../support/app.js";
import { Browser } from "../support/browser.js";
import { CONNECTOR } from "../support/world.js";
import { googleToken } from "./ways.js";

const OWN = { start: { providerId: "own" } };
const withSso = (gate) => (app) => ({ plugins: [app.sso()], gate });
const discover = async (app) => (await app.browser().post("/domaingate/discover", { email: app.email })).body;

export const RESOLVED_TIES = {
  async "a provider that was tied a moment ago works on another replica, both ways"(world) {
    const asked = [];
    // Reads inside the callback's transaction, where any adapter but this one would wait.
    async function providers(provider, adapter) {
      asked.push(provider);
      const owner = await adapter.findOne({
        model: "user",
        where: [{ field: "id", value: provider.row.userId }],
      });
      return owner.name === "Trusted" ? { connector: CONNECTOR, rowId: provider.row.id } : null;
    }
    const app = await startApp(world, withSso({ providers, providerFor: async () => "own" }));
    const replica = await app.replica();
    await app.signUp();
    await app.policy("SSO_ONLY");
    const owner = await app.register();

    expect(await discover(app)).toEqual({ sso: { connector: CONNECTOR } });
    const refusal = readRefusal((await app.signInSso(new Browser(replica), OWN)).location.searchParams);
    expect(refusal).toMatchObject({ code: "EmailDomainRequiresSso", ssoProblem: "no_tie" });
    expect([refusal.providerId, refusal.message]).toEqual([
      undefined,
      expect.stringContaining("will not help"),
    ]);
    expect(app.logged.join()).toContain(
      `"own" (decision ${refusal.decisionId}): it has no tie to the connector`,
    );

    await owner.post("/update-user", { name: "Trusted" });
    expect((await app.signIn()).body).toMatchObject({ providerId: "own", signIn: "sso" });
    expect((await app.signInSso(new Browser(replica), { start: { email: app.email } })).code).toBeUndefined();
    expect(app.asked.at(-1)).toMatchObject({
      method: "FEDERATION",
      connector: CONNECTOR,
      issuer: world.idp.url,
    });
    expect(asked.at(-1)).toMatchObject({
      providerId: "own",
      signIn: "sso",
      issuer: world.idp.url,
      row: { userId: (await owner.user()).id },
    });
  },

  async "by default the way back is the provider with the connector's name, if it is tied to it"(world) {
    const providers = ({ providerId }) => (providerId === "acme" ? "acme" : undefined);
    const socialProviders = { github: { clientId: "app", clientSecret: "secret" } };
    const app = await startApp(world, (app) => ({ ...withSso({ providers })(app), socialProviders }));
    await app.register();
    for (const [connector, providerId] of [["own"], ["github"], ["acme", "acme"]]) {
      await app.policy("ALLOW_ALL");
      await app.policy("SSO_ONLY", { connector });
      expect((await discover(app)).sso.providerId).toBe(providerId);
    }
    const refusal = readRefusal((await app.signInSso(app.browser(), OWN)).location.searchParams);
    expect([refusal.providerId, refusal.ssoProblem]).toEqual(["acme", undefined]);
  },

  async "a function that throws, or gives a tie that would not start, refuses the login under any policy"(
    world,
  ) {
    let answer;
    const app = await startApp(world, withSso({ providers: async (provider) => answer(provider) }));
    await app.register();
    const stored = app.accounts();
    for (const [logged, given] of [
      ["the table is away", () => Promise.reject(new Error("the table is away"))],
      ["any user could register that id", () => CONNECTOR],
      ["must be a connector's name", () => true],
      ["must be a connector's name", ({ row }) => ({ connector: CONNECTOR, rowId: row.id, isuer: "x" })],
    ]) {
      answer = given;
      expect((await app.signInSso(app.browser(), OWN)).code).toBe("LoginGateUnavailable");
      expect(app.logged.splice(0).join()).toContain(logged);
    }
    expect(app.accounts()).toEqual(stored);
    answer = () => ({ connector: CONNECTOR, rowId: "another row" });
    await app.policy("SSO_ONLY");
    expect((await app.signInSso(app.browser(), OWN)).code).toBe("EmailDomainRequiresSso");
  },

  async "in a trial, a provider signs in to existing accounts only at the domains of its tie"(world) {
    let domains;
    const providers = ({ row }) => ({ connector: CONNECTOR, rowId: row.id, domains });
    const app = await startApp(world, withSso({ providers }));
    await app.register();
    const { id } = await (await app.signUp()).user();
    await app.policy("SSO_ONLY", { reportOnly: true });
    const browser = app.browser();
    expect((await app.signInSso(browser, OWN)).code).toBe("account not linked");
    domains = app.domain;
    expect((await app.signInSso(browser, OWN)).code).toBe("LoginGateUnavailable");
    domains = [app.domain];
    expect((await app.signInSso(browser, { ...OWN, email: "own@free.example" })).code).toBe(
      "account not linked",
    );
    await app.signInSso(browser, OWN);
    expect((await browser.user())?.id).toBe(id);
  },

  async "someone who asks for a connector that has no provider is not told to use single sign-on"(world) {
    const app = await startApp(world, withSso({ providers: () => undefined }));
    await app.signUp();
    await app.policy("SSO_ONLY");
    const { body } = await app.signInSso(app.browser(), { start: { email: app.email } });
    expect(body).toMatchObject({ ssoProblem: "no_tie", message: expect.stringContaining("will not help") });
    expect(app.logged.join()).toContain(`no provider is tied to the connector ${CONNECTOR}`);
  },

  async "a refusal, its redirect and discover carry the connector's display name"(world) {
    const name = "Müller & Söhne <SSO>";
    const policy = { domain: "named.example", policy: "SSO_ONLY", connector: CONNECTOR };
    const gate = createTestGate([policy], { displayNames: { [CONNECTOR]: name } });
    const app = await startApp({ ...world, gate, domain: () => policy.domain }, withSso(TIED));
    await app.signUp();
    await app.register();
    const named = {
      requiredConnectorDisplayName: name,
      message: `Your organization requires you to sign in through ${name}.`,
    };
    expect((await app.signIn()).body).toMatchObject(named);
    expect(readRefusal((await app.signInSso(app.browser(), OWN)).location.searchParams)).toMatchObject(named);
    expect((await discover(app)).sso.connectorDisplayName).toBe(name);
  },

  async "a way back that fails leaves a refusal a refusal"(world) {
    const app = await startApp(
      world,
      withSso({ providers: () => CONNECTOR, providerFor: () => ({ id: "acme" }) }),
    );
    await app.signUp();
    await app.policy("SSO_ONLY");
    expect((await app.signIn()).code).toBe("EmailDomainRequiresSso");
    expect((await discover(app)).code).toBe("LoginGateUnavailable");
    expect(app.logged.join()).toContain("providerFor must give a provider's id");
  },

  async "a function cannot tie Google without hd"(world) {
    const socialProviders = { google: { clientId: "app", clientSecret: "secret" } };
    const app = await startApp(world, () => ({ socialProviders, gate: { providers: () => CONNECTOR } }));
    await app.policy("SSO_ONLY");
    const idToken = { token: await googleToken(app.email) };
    expect((await app.browser().post("/sign-in/social", { provider: "google", idToken })).status).toBe(503);
    expect([app.logged.join(), app.rows("user")]).toEqual([expect.stringContaining("set its hd"), []]);
  },

  async "a broker's logins are tied by their claims, for a newcomer and on return"(world) {
    const providers = ({ claims }) => ({ org_1: CONNECTOR, org_2: "other" })[claims.org_id];
    const app = await startApp(world, () => ({
      plugins: [genericOAuth({ config: [{ providerId: "social", ...world.idp.oauth }] })],
      gate: { providers, providerFor: () => "social" },
    }));
    await app.policy("SSO_ONLY");
    expect((await discover(app)).sso).toEqual({
      connector: CONNECTOR,
      providerId: "social",
      signIn: "social",
    });
    const codes = [];
    for (const org_id of ["org_2", "org_1", "org_1", "org_2", undefined]) {
      const browser = app.browser();
      const { body } = await browser.post("/sign-in/social", { provider: "social", callbackURL: "/home" });
      codes.push((await browser.get(await world.idp.answer(body.url, app.email, { org_id }))).code);
    }
    const refused = "EmailDomainRequiresSso";
    expect(codes).toEqual([refused, undefined, undefined, refused, refused]);
  },
};
