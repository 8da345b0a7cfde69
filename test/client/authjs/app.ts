import { register } from "node:module";
import { Auth } from "@auth/core";
import Credentials from "@auth/core/providers/credentials";
import Resend from "@auth/core/providers/resend";
import { withDomaingate } from "domaingate/authjs";
import { memoryAdapter } from "./memory-adapter.js";
import { Visitor } from "./visitor.js";

// Auth.js wants version 9 of a package whose name another library's version holds in this checkout.
// The hook stays for the worker's later files, so it must leave that library's imports alone.
register(
  `data:text/javascript,${encodeURIComponent(
    `export const resolve = (name, context, next) =>
      next(name === "@simplewebauthn/server" && context.parentURL.includes("/@auth/core/") ? "simplewebauthn-server-9" : name, context);`,
  )}`,
);
const { default: WebAuthn } = await import("@auth/core/providers/webauthn");

export const PROVIDER_IDS = ["oauth", "oidc", "linking", "okta", "okta-oauth"];

/** Auth.js with a provider of every type. `okta` and `okta-oauth` stand for the connector acme-okta. */
export function createApp(idp, options, overrides = {}) {
  const { adapter, rows } = memoryAdapter();
  const app = { idp, adapter, rows, links: [], errors: [], visitor: () => new Visitor(app) };
  app.handle = (request) => Auth(request, app.config);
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
