import { once } from "node:events";
import { createServer } from "node:http";
import type { DBTransactionAdapter } from "better-auth";
import { isAPIError } from "better-auth/api";
import { toNodeHandler } from "better-auth/node";
import { addProvider, removeProvider } from "./add-provider.js";
import { createOrganization, openPortal, signIn, signInWithSso, signOut, signUp } from "./forms.js";
import { homePage } from "./home-page.js";
import { ssoPage } from "./sso-page.js";
import { type App, keepCookies, type Visit } from "./visit.js";
import { receiveWebhook } from "./webhook.js";

type Route = (visit: Visit) => Promise<Response>;

const ROUTES = new Map<string, Route>([
  ["GET /", homePage],
  ["GET /sso", ssoPage],
  ["POST /sign-up", signUp],
  ["POST /sign-in", signIn],
  ["POST /sign-in/sso", signInWithSso],
  ["POST /sign-out", signOut],
  ["POST /organizations", createOrganization],
  ["POST /portal", openPortal],
  ["POST /sso", addProvider],
  ["POST /sso/remove", removeProvider],
]);

/** Browsers reach no other route of Better Auth, so nobody registers or edits a provider past the checks here. */
const AUTH_ROUTES = /^\/api\/auth\/(verify-email|sso\/(callback|saml2\/sp\/acs)\/[\w.-]+)$/;
const MAX_BODY_BYTES = 256 * 1024;

export async function startApp(app: App): Promise<void> {
  const { hostname, port } = new URL(app.url);
  const handler = toNodeHandler((request) =>
    handle(app, request).catch((error) => {
      console.error(error);
      return new Response("Something went wrong. The application's log has the cause.", { status: 500 });
    }),
  );
  await once(createServer(handler).listen(Number(port), hostname), "listening");
}

async function handle(app: App, request: Request): Promise<Response> {
  const { method, headers } = request;
  const { pathname, search } = new URL(request.url);
  if (method === "POST" && !(Number(headers.get("content-length") ?? Infinity) <= MAX_BODY_BYTES))
    return new Response("The request is too large, or has no length.", { status: 413 });
  if (AUTH_ROUTES.test(pathname)) return app.auth.handler(request);
  if (method === "POST" && pathname === "/webhooks/domaingate") return receiveWebhook(app, request);
  const route = ROUTES.get(`${method} ${pathname}`);
  if (!route) return new Response("There is no such page.", { status: 404 });
  // Calls to `auth.api` skip Better Auth's origin check and its rate limit. Put a rate limit in front of these forms.
  if (method === "POST" && headers.get("origin") !== app.url)
    return new Response("This form was sent from another site.", { status: 403 });

  const fields = new URLSearchParams(method === "POST" ? await request.text() : search);
  const adapter = (await app.auth.$context).adapter as DBTransactionAdapter;
  const visit: Visit = { ...app, adapter, headers, fields, cookies: [], caller: null };
  visit.caller = await keepCookies(visit, app.auth.api.getSession({ headers, returnHeaders: true }));
  const response = await show(visit, route === addProvider ? [route, ssoPage, homePage] : [route, homePage]);
  for (const cookie of visit.cookies) response.headers.append("set-cookie", cookie);
  return response;
}

/** Runs the first route. If it is refused, the next one shows why. */
async function show(visit: Visit, [route, ...next]: Route[]): Promise<Response> {
  try {
    return await (route as Route)(visit);
  } catch (error) {
    if (!isAPIError(error) || next.length === 0) throw error;
    return show({ ...visit, error }, next);
  }
}
