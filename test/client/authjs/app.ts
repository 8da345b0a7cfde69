import { register } from "node:module";
import { Auth } from "@auth/core";
import Credentials from "@auth/core/providers/credentials";
import Resend from "@auth/core/providers/resend";
import { withDomaingate } from "domaingate/authjs";
import { memoryAdapter } from "./memory-adapter.js";

// Auth.js wants version 9 of a package whose name another library's version holds in this checkout.
register(
  `data:text/javascript,${encodeURIComponent(
    `export const resolve = (name, context, next) =>
      next(name === "@simplewebauthn/server" ? "simplewebauthn-server-9" : name, context);`,
  )}`,
);
const { default: WebAuthn } = await import("@auth/core/providers/webauthn");

// Requests are handed to Auth.js in this process, so nothing is ever sent here.
export const ORIGIN = "https://app.example";
export const PROVIDER_IDS = ["oauth", "oidc", "linking", "okta", "okta-oauth"];

/** Auth.js with a provider of every type. `okta` and `okta-oauth` stand for the connector acme-okta. */
export function createApp(idp, options, overrides = {}) {
  const { adapter, rows } = memoryAdapter();
  const app = { idp, adapter, rows, links: [], errors: [], visitor: () => new Visitor(app) };
  const client = { name: "IdP", issuer: idp.url, clientId: "app", clientSecret: "secret" };
  const oidc = { ...client, type: "oidc" };
  const [authorization, token, userinfo] = ["auth", "token", "me"].map((path) => `${idp.url}/${path}`);
  const oauth = { ...client, type: "oauth", authorization, token, userinfo };
  const config = {
    secret: "a secret of the tests",
    trustHost: true,
    basePath: "/auth",
    adapter,
    experimental: { enableWebAuthn: true },
    logger: { error: (error) => app.errors.push(error), warn() {} },
    providers: [
      Credentials({ authorize: ({ user }) => JSON.parse(user) }),
      Resend({ id: "email", sendVerificationRequest: ({ url }) => void app.links.push(url) }),
      WebAuthn({}),
      { ...oauth, id: "oauth" },
      { ...oauth, id: "okta-oauth" },
      { ...oidc, id: "oidc" },
      () => ({ ...oidc, id: "okta" }),
      { ...oidc, id: "default", options: { id: "linking", allowDangerousEmailAccountLinking: true } },
    ],
    ...overrides,
  };
  const connectors = { okta: "acme-okta", "okta-oauth": "acme-okta" };
  app.config = withDomaingate(config, { connectors, ...options });
  return app;
}

/** A browser. Each way of signing in gives "in", or the code or error that the page was sent. */
class Visitor {
  readonly cookies = new Map();

  constructor(private readonly app) {}

  async fetch(path, form) {
    const body = form && new URLSearchParams({ ...(await (await this.fetch("csrf")).json()), ...form });
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const init = { method: form ? "POST" : "GET", body, headers: { cookie } };
    const response = await Auth(new Request(new URL(path, `${ORIGIN}/auth/`), init), this.app.config);
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    this.location = new URL(response.headers.get("location") ?? "", ORIGIN);
    this.gotSession = response.headers.getSetCookie().some((line) => /session-token=[^;]/.test(line));
    return response;
  }

  async #finish(path, form) {
    await this.fetch(path, form);
    const { searchParams, pathname } = this.location;
    return this.gotSession ? "in" : (searchParams.get("code") ?? searchParams.get("error") ?? pathname);
  }

  async session() {
    return (await this.fetch("session")).json();
  }

  withCredentials(user) {
    return this.#finish("callback/credentials", { user: JSON.stringify(user) });
  }

  async withLink(email) {
    await this.fetch("signin/email", { email });
    return this.#finish(this.app.links.pop());
  }

  async withProvider(id, claims) {
    await this.fetch(`signin/${id}`, {});
    return this.#finish(await this.app.idp.approve(this.location, { sub: claims.email, ...claims }));
  }

  async challenge(query) {
    return (await this.fetch(`webauthn-options/webauthn?${new URLSearchParams(query)}`)).json();
  }

  async withPasskey(passkey, query = { action: "authenticate" }) {
    return this.answer(passkey, await this.challenge(query));
  }

  answer(passkey, challenge) {
    const data = JSON.stringify(passkey.answer(challenge, ORIGIN));
    return this.#finish("callback/webauthn", { action: challenge.action, data });
  }
}
