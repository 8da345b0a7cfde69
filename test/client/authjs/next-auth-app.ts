import { createRequire } from "node:module";
import { withDomaingate } from "domaingate/next-auth";
import { onTestFinished, vi } from "vitest";
import { memoryAdapter } from "./memory-adapter.js";
import { ORIGIN, Visitor } from "./visitor.js";

/** The default export of one of next-auth 4's CommonJS modules. */
export const fromNextAuth = (path) => createRequire(import.meta.url)(`next-auth/${path}`).default;

/** next-auth 4, with the providers and connectors of `createApp` but for passkeys, which it lacks. */
export function createNextAuthApp(idp, options, overrides = {}) {
  vi.stubEnv("NEXTAUTH_URL", `${ORIGIN}/auth`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { adapter, rows } = memoryAdapter();
  const app = { idp, adapter, rows, links: [], errors: [], visitor: () => new Visitor(app) };
  app.handle = (request) => asApiRoute(request, app.config);
  const client = { issuer: idp.url, clientId: "app", clientSecret: "secret", checks: ["pkce", "state"] };
  const oidc = (id, more) => fromNextAuth("providers/okta")({ ...client, id, ...more });
  const config = {
    secret: "a secret of the tests",
    adapter,
    logger: { error: (_code, error) => app.errors.push(error), warn() {} },
    providers: [
      fromNextAuth("providers/credentials")({ authorize: ({ user }) => JSON.parse(user) }),
      // The built-in one loads nodemailer.
      { id: "email", type: "email", sendVerificationRequest: ({ url }) => void app.links.push(url) },
      oidc("oidc"),
      oidc("okta"),
      oidc("linking", { allowDangerousEmailAccountLinking: true }),
    ],
    ...overrides,
  };
  app.config = withDomaingate(config, { connectors: { okta: "acme-okta" }, ...options });
  return app;
}

/** Hands next-auth a request as Next.js's pages router does. */
async function asApiRoute(request, config) {
  const url = new URL(request.url);
  const cookies = request.headers.get("cookie").split("; ");
  const incoming = {
    method: request.method,
    headers: {},
    query: { ...Object.fromEntries(url.searchParams), nextauth: url.pathname.split("/").slice(2) },
    body: Object.fromEntries(new URLSearchParams(await request.text())),
    cookies: Object.fromEntries(cookies.map((pair) => decodeURIComponent(pair).split("="))),
  };
  const headers = new Map();
  let body = null;
  const outgoing = {
    status: () => outgoing,
    getHeader: (name) => headers.get(name),
    setHeader: (name, value) => headers.set(name, value),
    send(value) {
      body = value;
    },
    end() {},
  };
  await fromNextAuth("next")(incoming, outgoing, config);
  const lines = [...headers].flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return Response.json(body, { headers: lines });
}
