import { deflateRawSync } from "node:zlib";
import { oidcProvider, PASSWORD, SECRET, tie, user } from "../../../examples/keycloak/realms.js";
import { admin, IDP, KEYCLOAK, uniqueName } from "./stage.js";
import { APP, QUICK_HASH, textOf, Visitor } from "./visitor.js";

const CLIENT = { secret: SECRET, redirectUris: [`${APP}*`], directAccessGrantsEnabled: true };
const SAML_CLIENT = {
  protocol: "saml",
  redirectUris: [`${APP}*`],
  attributes: {
    "saml.client.signature": "false",
    "saml.force.post.binding": "true",
    "saml.allow.ecp.flow": "true",
    saml_assertion_consumer_url_post: APP,
    saml_assertion_consumer_url_paos: APP,
    saml_idp_initiated_sso_url_name: "saml",
  },
};
const CLIENTS = [
  {
    ...CLIENT,
    clientId: "app",
    implicitFlowEnabled: true,
    serviceAccountsEnabled: true,
    attributes: {
      "oauth2.device.authorization.grant.enabled": "true",
      "oidc.ciba.grant.enabled": "true",
      "standard.token.exchange.enabled": "true",
      "oauth2.jwt.authorization.grant.enabled": "true",
      "oauth2.jwt.authorization.grant.idp": "acme",
      "oauth2.jwt.authorization.grant.audience": JSON.stringify([{ key: "acme", value: "broker" }]),
    },
    authorizationServicesEnabled: true,
    authorizationSettings: { policyEnforcementMode: "DISABLED", resources: [{ name: "wiki" }] },
  },
  { ...CLIENT, clientId: "legacy" },
  { ...CLIENT, clientId: "consent", consentRequired: true },
  { ...SAML_CLIENT, clientId: "saml" },
  { ...SAML_CLIENT, clientId: "saml-consent", consentRequired: true },
  { clientId: "registry", protocol: "docker-v2" },
];

/** A realm with an application of each kind, the tied providers `acme` and `acme-saml`, and the untied `personal`. */
export async function createRealm(stage, settings = {}) {
  const { keys } = await admin.get("/idp/keys");
  const name = uniqueName("realm");
  await admin.create("", {
    realm: name,
    enabled: true,
    passwordPolicy: QUICK_HASH,
    resetPasswordAllowed: true,
    smtpServer: stage.mailbox.smtpServer,
    clients: CLIENTS,
    identityProviders: [
      {
        ...oidcProvider("acme", KEYCLOAK, "idp", {
          // One realm plays every provider, so its cookie must not answer for this one.
          prompt: "login",
          jwtAuthorizationGrantEnabled: "true",
          jwtAuthorizationGrantAssertionReuseAllowed: "true",
        }),
        storeToken: true,
      },
      oidcProvider("personal", KEYCLOAK, "idp", { issuer: "" }),
      {
        alias: "acme-saml",
        providerId: "saml",
        config: {
          entityId: "broker-saml",
          idpEntityId: IDP,
          singleSignOnServiceUrl: `${IDP}/protocol/saml`,
          nameIDPolicyFormat: "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
          postBindingResponse: "true",
          validateSignature: "true",
          signingCertificate: keys.find(({ algorithm }) => algorithm === "RS256").certificate,
          syncMode: "IMPORT",
        },
      },
    ],
    identityProviderMappers: [tie("acme", "acme"), tie("acme-saml", "acme-saml")],
    ...settings,
  });
  return new Realm(name);
}

/** Someone with a domain to themselves, and no account yet. */
export function newPerson() {
  const username = uniqueName("u");
  return { username, domain: `${username}.example`, email: `${username}@${username}.example` };
}

export class Realm {
  constructor(readonly name) {
    this.url = `${KEYCLOAK}/realms/${name}`;
  }

  get = (path) => admin.get(`/${this.name}${path}`);
  create = (path, body) => admin.create(`/${this.name}${path}`, body);
  send = (method, path, body) => admin.send(method, `/${this.name}${path}`, body);

  async update(path, change) {
    const before = await this.get(path);
    const config = before.config && { ...before.config, ...change.config };
    await this.send("PUT", path, { ...before, ...change, config });
  }

  async clientPath(clientId) {
    return `/clients/${(await this.get(`/clients?clientId=${clientId}`))[0].id}`;
  }

  /** Gives the person an account with a password and a verified address. */
  async add(person = newPerson(), changes = {}) {
    return {
      ...person,
      id: await this.create("/users", { ...user(person.username, person.email), ...changes }),
    };
  }

  /** Gives the person an account at the identity provider, linked to their account here. */
  async link(person, alias) {
    const { id } = await idp.add(person);
    const link = { userId: alias === "acme-saml" ? person.email : id, userName: person.username };
    await this.create(`/users/${person.id}/federated-identity/${alias}`, link);
  }

  /** Adds a flow of required steps, and a client named `alias` that uses it in place of the browser flow. */
  async addFlow(alias, steps) {
    const flow = { alias, providerId: "basic-flow", topLevel: true };
    const parentFlow = await this.create("/authentication/flows", flow);
    for (const [priority, [authenticator, config]] of Object.entries(steps).entries()) {
      const step = { authenticator, parentFlow, priority, requirement: "REQUIRED" };
      const id = await this.create("/authentication/executions", step);
      if (config) await this.create(`/authentication/executions/${id}/config`, { alias, config });
    }
    const authenticationFlowBindingOverrides = { browser: parentFlow };
    await this.create("/clients", { ...CLIENT, clientId: alias, authenticationFlowBindingOverrides });
  }

  loginUrl(parameters = {}, endpoint = "auth") {
    const query = { client_id: "app", response_type: "code", scope: "openid", redirect_uri: APP, nonce: "n" };
    return `${this.url}/protocol/openid-connect/${endpoint}?${new URLSearchParams({ ...query, ...parameters })}`;
  }

  samlUrl(client = "saml", attributes = "") {
    const SAMLRequest = deflateRawSync(this.samlRequest(client, attributes)).toString("base64");
    return `${this.url}/protocol/saml?${new URLSearchParams({ SAMLRequest })}`;
  }

  samlRequest(client, attributes = "") {
    return `<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="${uniqueName("id")}" Version="2.0"
      IssueInstant="${new Date().toISOString()}" ${attributes}>
      <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">${client}</Issuer></p:AuthnRequest>`;
  }

  /** Opens a login page, and gives the page that follows the person's password. */
  async signIn(person, url = this.loginUrl(), visitor = new Visitor()) {
    return typePassword(visitor, await visitor.open(url), person);
  }

  /** Posts to an OpenID Connect endpoint as a client. */
  async post(form, endpoint = "token") {
    const response = await fetch(`${this.url}/protocol/openid-connect/${endpoint}`, {
      method: "POST",
      body: new URLSearchParams({ client_id: "app", client_secret: SECRET, ...form }),
    });
    return { status: response.status, ...(await response.json()) };
  }

  passwordGrant({ username }, form = {}) {
    return this.post({ grant_type: "password", username, password: PASSWORD, ...form });
  }

  redeem({ url, html }, client_id = "app") {
    const code = url.searchParams.get("code") ?? new URLSearchParams(url.hash.slice(1)).get("code");
    if (!code) throw new Error(`${url} has no code: ${textOf(html)}`);
    return this.post({ grant_type: "authorization_code", code, redirect_uri: APP, client_id });
  }

  refresh({ refresh_token }) {
    return this.post({ grant_type: "refresh_token", refresh_token });
  }

  /** Calls the account API with the person's own token. */
  async account({ access_token }, method, path, body) {
    const response = await fetch(`${this.url}/account${path}`, {
      method,
      headers: {
        authorization: `Bearer ${access_token}`,
        accept: "application/json",
        "content-type": "application/json",
      },
      body: JSON.stringify(body),
    });
    return { status: response.status, body: await response.text() };
  }
}

export const idp = new Realm("idp");

export function typePassword(visitor, page, { username }) {
  return visitor.submit(page, { username, password: PASSWORD });
}

/**
 * How a page or a JSON response ends a login: "in" with a code, token or assertion, "at the provider", a reason, or the
 * protocol's error. Anything else is given as text, for the failure's message.
 */
export function outcomeOf(result) {
  if (result.access_token || result.token) return "in";
  if (!result.url)
    return /EmailDomain\w+|DomaingateUnavailable/.exec(JSON.stringify(result))?.[0] ?? JSON.stringify(result);
  const { url, html, status } = result;
  if (url.href.startsWith(APP)) {
    const parameters = new URLSearchParams(html || url.hash.slice(1) || url.search);
    const saml = atob(parameters.get("SAMLResponse") ?? "");
    if (parameters.has("code") || parameters.has("access_token") || saml.includes(":Assertion ")) return "in";
    return parameters.get("error") ?? /status:(\w+)"\/>/.exec(saml)?.[1] ?? url.href;
  }
  if (url.href.startsWith(IDP) && html.includes('name="password"')) return "at the provider";
  const text = `${status} ${textOf(html)}`;
  if (/^403 .*does not allow this account/.test(text)) return "EmailDomainBlocked";
  if (/^403 .*requires you to sign in through/.test(text)) return "EmailDomainRequiresSso";
  return /^503 .*cannot be checked right now/.test(text) ? "DomaingateUnavailable" : text;
}
