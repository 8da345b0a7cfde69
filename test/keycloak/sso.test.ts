import { beforeAll, expect, test } from "vitest";
import { oidcProvider, tie } from "../../examples/keycloak/realms.js";
import { until } from "../support/processes.js";
import { createRealm, idp, outcomeOf, typePassword } from "./support/realm.js";
import { IDP, KEYCLOAK, serverLog, uniqueName, useStage } from "./support/stage.js";
import { textOf, Visitor } from "./support/visitor.js";

const stage = useStage();
let realm;

beforeAll(async () => {
  realm = await createRealm(stage);
});

/** Someone under SSO_ONLY, with a new connector that a new provider is tied to, and an account at that provider. */
async function withOwnProvider(config = {}, issuer = IDP) {
  const [person, alias] = [await realm.add(), uniqueName("provider")];
  await stage.cli("connector", "create", alias, "--organization", "acme", "--issuer-url", issuer);
  await stage.setPolicy(person, "SSO_ONLY", alias);
  await realm.create("/identity-provider/instances", oidcProvider(alias, KEYCLOAK, "idp", config));
  await realm.link(person, alias);
  const path = `/identity-provider/instances/${alias}`;
  const mapper = await realm.create(`${path}/mappers`, tie(alias, alias));
  return { person, alias, path, mapper, direct: realm.loginUrl({ kc_idp_hint: alias }) };
}

test.each(["acme", "acme-saml"])(
  "a password leads to %s, and the existing account gets linked",
  async (alias) => {
    const [person, visitor] = [await realm.add(), new Visitor()];
    await idp.add(person);
    await stage.setPolicy(person, "SSO_ONLY", alias);

    const provider = await realm.signIn(person, realm.loginUrl(), visitor);
    expect(outcomeOf(provider)).toBe("at the provider");
    let page = await typePassword(visitor, provider, person);
    // This SAML provider sends no names, so Keycloak asks for them.
    if (alias === "acme-saml")
      page = await visitor.submit(page, { ...person, firstName: "A", lastName: "B" });
    page = await visitor.submit(page, { submitAction: "linkAccount" });
    // Keycloak confirms the link by mail, or by the password if the person has edited the profile.
    if (alias === "acme-saml") page = await typePassword(visitor, page, person);
    else page = await visitor.open(await stage.mailbox.link(person.email));
    const tokens = await realm.redeem(page);

    expect(outcomeOf(tokens)).toBe("in");
    expect(await realm.get(`/users/${person.id}/federated-identity`)).toMatchObject([
      { identityProvider: alias },
    ]);
    expect(stage.tap.asked).toMatchObject([
      { method: "LOGIN_METHOD_PASSWORD" },
      { method: "LOGIN_METHOD_FEDERATION", connector: alias, issuer: IDP, accountId: person.id },
    ]);
  },
);

test("a session from before the policy becomes an SSO session", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await realm.link(person, "acme");
  await realm.signIn(person, realm.loginUrl(), visitor);
  await stage.setPolicy(person, "SSO_ONLY");

  expect(outcomeOf(await realm.signIn(person, realm.loginUrl(), visitor))).toBe("in");
  expect(outcomeOf(await visitor.open(realm.loginUrl({ prompt: "none" })))).toBe("in");
});

test("a password that is typed again in an SSO session is a password", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await realm.link(person, "acme");
  await realm.signIn(person, realm.loginUrl({ kc_idp_hint: "acme" }), visitor);
  await stage.setPolicy(person, "SSO_ONLY");

  const page = await realm.signIn(person, realm.loginUrl({ prompt: "login" }), visitor);
  expect(outcomeOf(page)).toBe("at the provider");
});

test("linking the tied provider to a password session satisfies nothing", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await idp.add(person);
  const question = await realm.signIn(person, realm.loginUrl({ kc_action: "idp_link:acme" }), visitor);
  const linked = await typePassword(visitor, await visitor.submit(question, { continue: "" }), person);
  expect(linked.url.searchParams.get("kc_action_status")).toBe("success");
  await stage.setPolicy(person, "SSO_ONLY");

  expect(outcomeOf(await visitor.open(realm.loginUrl({ prompt: "none" })))).toBe("interaction_required");
  expect(new Set(stage.tap.asked.map(({ method }) => method))).toEqual(new Set(["LOGIN_METHOD_PASSWORD"]));
});

test.each(["UPDATE_PASSWORD", "idp_link:acme", "DOMAINGATE", "unknown"])(
  "kc_action=%s skips nothing",
  async (kc_action) => {
    const person = await realm.add();
    await stage.setPolicy(person, "BLOCK_ALL");
    expect(outcomeOf(await realm.signIn(person, realm.loginUrl({ kc_action })))).toBe("EmailDomainBlocked");
  },
);

test("someone who comes back from the provider without a login is not sent round again", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await realm.signIn(person, realm.loginUrl(), visitor);
  await stage.setPolicy(person, "SSO_ONLY");
  const { url } = await visitor.open(realm.loginUrl());

  const refusal = new URLSearchParams({ error: "access_denied", state: url.searchParams.get("state") });
  const page = await visitor.open(`${realm.url}/broker/acme/endpoint?${refusal}`);
  expect(outcomeOf(page)).toBe("EmailDomainRequiresSso");
  expect(page.html).toContain("‹b›Acme‹/b› &amp;\u2060lt;i");
  expect(textOf(page.html)).toContain(stage.tap.asked.at(-1).answer.decisionId);
});

test("a tie holds from when it is made until it is removed", async () => {
  const { person, path, mapper, direct } = await withOwnProvider();
  expect(outcomeOf(await realm.signIn(person, direct))).toBe("in");
  await realm.send("DELETE", `${path}/mappers/${mapper}`);
  expect(outcomeOf(await realm.signIn(person, direct))).toBe("EmailDomainRequiresSso");
});

test("the admin console is offered the mapper", async () => {
  const types = await realm.get("/identity-provider/instances/acme-saml/mapper-types");
  expect(types["domaingate-connector"]).toMatchObject({ properties: [{ name: "connector" }] });
});

test("a provider with another issuer than the connector's satisfies nothing, and nobody is sent there", async () => {
  const { person, alias, direct } = await withOwnProvider({}, "https://elsewhere.example");
  expect(outcomeOf(await realm.signIn(person, direct))).toBe("EmailDomainRequiresSso");
  expect(outcomeOf(await realm.signIn(person))).toBe("EmailDomainRequiresSso");
  expect(serverLog()).toContain(`no enabled identity provider that is tied to the connector ${alias}`);
});

test.each(["", `${IDP},https://other.example`])(
  "a tie does not count if Keycloak accepts the issuers '%s'",
  async (issuer) => {
    const { person, alias, direct } = await withOwnProvider({ issuer });
    expect(outcomeOf(await realm.signIn(person, direct))).toBe("EmailDomainRequiresSso");
    expect(serverLog()).toContain(`${alias} of realm ${realm.name} satisfies no SSO_ONLY policy`);
  },
);

test("a provider with two connectors has neither", async () => {
  const { person, alias, path, direct } = await withOwnProvider();
  await realm.create(`${path}/mappers`, tie(alias, "acme"));
  expect(outcomeOf(await realm.signIn(person, direct))).toBe("EmailDomainRequiresSso");
});

test("nobody is sent to a disabled provider", async () => {
  const { person, path } = await withOwnProvider();
  await realm.update(path, { enabled: false });
  expect(outcomeOf(await realm.signIn(person))).toBe("EmailDomainRequiresSso");
});

test("reloading a refusal asks again", async () => {
  const [person, visitor] = [await realm.add(), new Visitor()];
  await stage.tap.down();
  const page = await realm.signIn(person, realm.loginUrl(), visitor);
  expect(outcomeOf(await visitor.open(page.url))).toBe("DomaingateUnavailable");
  await stage.tap.up();
  expect(outcomeOf(await visitor.open(page.url))).toBe("in");
});

test("an answer is not kept for someone who lingers on a consent page", async () => {
  const slow = await createRealm(stage, { accessCodeLifespan: 1 });
  const [person, visitors] = [await slow.add(), [new Visitor(), new Visitor()]];
  const pages = [
    await slow.signIn(person, slow.loginUrl({ client_id: "consent" }), visitors[0]),
    await slow.signIn(person, slow.samlUrl("saml-consent"), visitors[1]),
  ];
  const lapsed = Date.now() + 1000;
  await stage.setPolicy(person, "BLOCK_ALL");
  await until("the answers to lapse", () => Date.now() > lapsed);

  for (const [index, page] of pages.entries())
    expect(outcomeOf(await visitors[index].submit(page))).toBe("EmailDomainBlocked");
  expect(await slow.get(`/users/${person.id}/sessions`)).toEqual([]);
});
