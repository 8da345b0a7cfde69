import { expect, test } from "vitest";
import { parseSetupUrl } from "../../../src/control/api/setup-url.js";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { ConnectorProtocol, KeyScope } from "../../../src/gen/domaingate/v1/management_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const { OIDC, SAML } = ConnectorProtocol;
const SETUP = "https://app.example/o/{organization}/sso?connector={connector}";
const world = suiteTenants(["--connector-setup-url", SETUP], { inProcess: true });

/** Requires a new connector at the tenant's domain, and returns the reason that a login from an issuer gets. */
async function requiring({ owner, domain }, connector) {
  const { rollout } = await owner.setPolicy(policy(domain, "SSO_ONLY", { connector }));
  const login = { verifiedEmails: [`u@${domain}`], method: LoginMethod.FEDERATION, connector };
  return async (issuer) =>
    (await decisions(world.sidecar).evaluate({ ...login, issuer, minRevision: rollout.revision })).reason;
}

test.each([
  "http://www.idp.example/exk7q2m9",
  "https://accounts.idp.example/o/saml2?idpid=C07q2m9",
  "urn:corp.idp.example",
  "http://fs.corp.example/adfs/services/trust",
])("the SAML entity id %s is stored as typed, and a login that names it passes", async (issuerUrl) => {
  const t = await world.tenant();
  const request = { organization: t.organization, issuerUrl };
  expect(await outcomeOf(t.owner.createConnector({ ...request, protocol: OIDC }))).toBe("INVALID_ARGUMENT");
  const { connector, warnings } = await t.owner.createConnector(request);
  expect([connector, warnings]).toMatchObject([{ issuerUrl, protocol: SAML }, []]);
  const reasonFor = await requiring(t, connector.name);
  expect([await reasonFor(issuerUrl), await reasonFor(`${issuerUrl}/`)]).toEqual([
    "",
    "EmailDomainRequiresSso",
  ]);
});

test("the usual slips are refused with what was meant, when a connector is made and when it is changed", async () => {
  const { owner, organization, connector: name } = await world.tenant();
  for (const [issuerUrl, advice] of [
    ["https://idp.example/t/.well-known/openid-configuration", /usually https:\/\/idp.example\/t$/],
    ["https://login.microsoftonline.com/common/v2.0", /your own Entra ID tenant/],
    ["https://login.microsoftonline.com/organizations", /your own Entra ID tenant/],
    ["https://sts.windows.net/{tenantid}/", /your own Entra ID tenant/],
    ["https://corp-admin.okta.com/admin/dashboard", /as in https:\/\/corp.okta.com$/],
    [
      "https://corp-admin.oktapreview.com/oauth2/default",
      /as in https:\/\/corp.oktapreview.com\/oauth2\/default$/,
    ],
    [" https://idp.example", /white space/],
    ["urn:corp.example\u00a0", /white space/],
    ["https://u:secret@idp.example/.well-known/openid-configuration", /a user name or a password$/],
    ["", /is missing/],
    ["https://corp.okta.com/app/exk1/sso/saml/metadata", /"entityID"/],
    [
      "https://login.microsoftonline.com/t1/federationmetadata/2007-06/federationmetadata.xml?appid=1",
      /"entityID"/,
    ],
    ["https://corp.okta.com/oauth2/v1/authorize", /endpoints/],
    ["https://idp.example/realms/corp/protocol/openid-connect/token", /endpoints/],
    ["https://accounts.google.com/", /no slash at the end/],
    ["-----BEGIN CERTIFICATE-----\nMIIC\n-----END CERTIFICATE-----", /is a certificate/],
    [`MII${"A".repeat(3000)}`, /is a certificate/],
  ]) {
    await expect(owner.createConnector({ organization, issuerUrl, protocol: SAML })).rejects.toThrow(advice);
    await expect(owner.updateConnector({ name, issuerUrl })).rejects.toThrow(advice);
  }
  const bare = { organization, issuerUrl: "idp.example" };
  for (const protocol of [undefined, OIDC])
    await expect(owner.createConnector({ ...bare, protocol })).rejects.toThrow(
      /as in https:\/\/idp.example$/,
    );
  for (const issuerUrl of [
    "https://idp.example/saml/metadata/1",
    "https://idp.example/oauth2/token",
    "https://idp.example/auth",
  ])
    expect((await owner.createConnector({ organization, issuerUrl })).connector.issuerUrl).toBe(issuerUrl);
  expect((await owner.createConnector({ ...bare, protocol: SAML })).connector.issuerUrl).toBe("idp.example");
});

test("Google's issuer gets a warning, and its two spellings are one", async () => {
  const t = await world.tenant();
  const { connector, warnings } = await t.owner.createConnector({ ...t, issuerUrl: "accounts.google.com" });
  expect([connector.issuerUrl, warnings]).toMatchObject([
    "https://accounts.google.com",
    [{ code: "SHARED_ISSUER" }],
  ]);
  const reasonFor = await requiring(t, connector.name);
  const issuers = ["accounts.google.com", "https://accounts.google.com", "http://accounts.google.com"];
  expect(await Promise.all(issuers.map(reasonFor))).toEqual(["", "", "EmailDomainRequiresSso"]);
});

test("a connectors key chooses names, and touches nothing that a policy relies on, even on trial", async () => {
  const { owner, organization, domain } = await world.tenant();
  const made = await world.platform.cli(["key", "create", "--staff", "--scope", "connectors", "--json"]);
  const backend = world.client(JSON.parse(made.stdout).secret);
  expect((await backend.getCaller({})).scope).toBe(KeyScope.CONNECTORS);
  const name = world.fresh("chosen");
  await backend.createConnector({ organization, name, issuerUrl: "https://one.example" });
  await backend.updateConnector({ name, issuerUrl: "https://two.example" });

  await owner.setPolicy(policy(domain, "SSO_ONLY", { connector: name, reportOnly: true }));
  const calls = [
    backend.updateConnector({ name, issuerUrl: "https://three.example" }),
    backend.updateConnector({ name, displayName: "Somewhere else" }),
    backend.setPolicy(policy(domain, "ALLOW_ALL")),
    backend.deleteConnector({ name }),
  ];
  expect(await Promise.all(calls.map(outcomeOf))).toEqual([...Array(3).fill("PERMISSION_DENIED"), "IN_USE"]);
  expect((await backend.getConnector({ name })).connector).toMatchObject({
    issuerUrl: "https://two.example",
    displayName: name,
    inUse: true,
  });
  await owner.setPolicy(policy(domain, "ALLOW_ALL"));
  expect(await outcomeOf(backend.deleteConnector({ name }))).toBe("OK");
});

test("the platform's set-up page is offered, with names that cannot leave their place in it", async () => {
  const organization = "a&b/c?";
  await world.staff.createOrganization({ name: organization });
  const create = ["connector", "create", "x#y", "--organization", organization, "--issuer-url", "urn:x:y"];
  const page = "https://app.example/o/a%26b%2Fc%3F/sso?connector=";
  expect((await world.platform.cli(create)).stdout).toContain(`${page}x%23y`);
  expect((await world.staff.listConnectors({ organization })).setupUrl).toBe(page);
  for (const bad of [
    "javascript:x",
    "http://app.example",
    "https://{organization}/",
    "https://app.example/{org}",
  ])
    expect(() => parseSetupUrl(bad), bad).toThrow();
});

test("a refusal and a discovery carry the connector's display name, and a new one follows with no change of policy", async () => {
  const { owner, domain, connector } = await world.tenant();
  const namesAfter = async ({ rollout }) => {
    const [api, email] = [decisions(world.sidecar), `u@${domain}`];
    const login = { verifiedEmails: [email], method: LoginMethod.PASSWORD, minRevision: rollout.revision };
    const { requiredConnectorDisplayName } = await api.evaluate(login);
    return [requiredConnectorDisplayName, (await api.discover({ email })).policy.connectorDisplayName];
  };
  expect(await namesAfter(await owner.setPolicy(policy(domain, "SSO_ONLY", { connector })))).toEqual([
    "",
    "",
  ]);
  const history = await owner.listDomainHistory({ domain });
  for (const [displayName, shown] of [
    ["Acme <SSO>", "Acme <SSO>"],
    [connector, ""],
  ])
    expect(await namesAfter(await owner.updateConnector({ name: connector, displayName }))).toEqual([
      shown,
      shown,
    ]);
  expect(await owner.listDomainHistory({ domain })).toEqual(history);
});
