import { Refusal } from "../../base/refusal.js";
import type { Logger } from "../../ops/log.js";
import type { HttpHandler } from "../../transport/connect-handler.js";
import { StoreUnavailable } from "../store/engine.js";
import type { Store } from "../store/store.js";
import { loadAssets } from "./http/assets.js";
import { Exchange } from "./http/exchange.js";
import { explain } from "./http/explain.js";
import { readForm } from "./http/read-form.js";
import { errorPage } from "./pages/error.js";
import { type Action, findRoute, type Route } from "./routes.js";
import type { Session } from "./sign-in/sessions.js";
import { Sessions } from "./sign-in/sessions.js";
import { SignIn, type SignInOptions } from "./sign-in/sign-in.js";
import { layout } from "./view/layout.js";
import { apiFor, type Reply, type Visit } from "./visit.js";

export interface PortalOptions extends SignInOptions {
  /** Where browsers reach the portal, if that is known. */
  url?: URL;
  store: Store;
  signInLifetimeMs: number;
}

/** Serves the portal. A request that is not for one of its routes, nor a browser's for a page, goes to `fallback`. */
export function createPortal(options: PortalOptions, fallback: HttpHandler): HttpHandler {
  const assets = loadAssets();
  const sessions = new Sessions(options.store, options.signInLifetimeMs);
  const signIn = new SignIn(options, sessions);

  async function serve(exchange: Exchange, route: Route, domain: string): Promise<void> {
    let session: Session | undefined;
    let visit: Visit | undefined;
    try {
      session = await signIn.sessionOf(exchange);
      if (!session) return signIn.ask(exchange);
      const api = apiFor(options.management, session.caller);
      const { csrf } = session;
      visit = {
        api,
        me: await api.getCaller({}),
        csrf,
        domain,
        query: exchange.query,
        form: new URLSearchParams(),
      };
      const maxBytes = route === "sign-out" ? undefined : route.maxFormBytes;
      if (exchange.request.method === "POST") visit.form = await readForm(exchange, csrf, maxBytes);
      if (route === "sign-out") return await signIn.end(exchange, session);
      await answer(exchange, sessions, session, visit, await run(route, visit, options.log));
    } catch (error) {
      if (exchange.response.destroyed) return;
      if (session && error instanceof Refusal && error.reason === "UNAUTHENTICATED")
        return signIn.end(exchange, session, error);
      const { status, notice } = explain(error, options.log);
      exchange.sendPage(status, layout(errorPage(notice), visit));
    }
  }

  return async (request, response) => {
    const exchange = new Exchange(request, response, options.url);
    const { path } = exchange;
    const method = request.method === "HEAD" ? "GET" : request.method;
    const asset = method === "GET" && assets.get(path);
    if (asset) return exchange.send(200, asset.type, asset.body);
    if (await signIn.serve(`${method} ${path}`, exchange)) return;

    const { route, domain } = findRoute(method, path);
    if (!route) {
      if (path.startsWith("/domaingate.") || !request.headers.accept?.includes("text/html"))
        return fallback(request, response);
      const page = errorPage({ title: "Not found", text: "There is no page at this address." });
      return exchange.sendPage(404, layout(page));
    }
    return serve(exchange, route, domain);
  };
}

async function run(action: Action, visit: Visit, log: Logger): Promise<Reply> {
  try {
    return await action.run(visit);
  } catch (error) {
    if (!(error instanceof Refusal && action.form) || error instanceof StoreUnavailable) throw error;
    const { status, notice } = explain(error, log);
    return { ...(await action.form(visit)), status, notices: [notice] };
  }
}

async function answer(
  exchange: Exchange,
  sessions: Sessions,
  session: Session,
  visit: Visit,
  reply: Reply,
): Promise<void> {
  if ("json" in reply) {
    exchange.send(200, "application/json", JSON.stringify(reply.json));
  } else if ("download" in reply) {
    const { name, type, body } = reply.download;
    exchange.response.setHeader(
      "content-disposition",
      `attachment; filename="${name.replace(/[^\w.-]/g, "_")}"`,
    );
    exchange.send(200, type, body);
  } else if ("to" in reply) {
    await sessions.leave(session, reply.notices ?? []);
    exchange.redirect(reply.to);
  } else {
    await sessions.leave(session, []);
    const notices = [...session.notices, ...(reply.notices ?? [])];
    exchange.sendPage(reply.status ?? 200, layout({ ...reply, notices }, visit));
  }
}
