import { Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { maskAddresses } from "../../../policy/address.js";
import type { Management } from "../../api/control-plane.js";
import type { Authenticator } from "../../rules/access/authenticator.js";
import { type Caller, isStaff } from "../../rules/access/caller.js";
import type { Authority } from "../../rules/authority.js";
import type { Exchange } from "../http/exchange.js";
import { explain } from "../http/explain.js";
import { readForm } from "../http/read-form.js";
import { layout } from "../view/layout.js";
import { link } from "../view/links.js";
import type { Notice } from "../view/notice.js";
import { apiFor, param } from "../visit.js";
import type { Step } from "./link-steps.js";
import { extraSignInSteps } from "./link-steps.js";
import { CALLBACK_PATH, OidcClient, type OidcOptions } from "./oidc-client.js";
import { ATTEMPT_SECONDS, decodeSignIn, encodeSignIn, startSignIn } from "./pending-sign-in.js";
import { returnPath } from "./return-path.js";
import { randomToken, type Session, type Sessions } from "./sessions.js";
import { refusedSignIn, signInPage } from "./sign-in-page.js";

const OIDC_PATH = "/sign-in/oidc";

export interface SignInOptions {
  management: Management;
  authenticator: Authenticator;
  authority: Authority;
  oidc?: OidcOptions;
  log: Logger;
}

/** The routes that need no session, and the sessions that they start. */
export class SignIn {
  readonly #steps = new Map<string, Step>();

  constructor(
    private readonly options: SignInOptions,
    private readonly sessions: Sessions,
  ) {
    this.#steps.set("GET /sign-in", (exchange) => this.#greet(exchange));
    this.#steps.set("POST /sign-in", (exchange) => this.#withKey(exchange));
    for (const [route, step] of extraSignInSteps(options.authority, (exchange, caller, to) =>
      this.#admit(exchange, caller, to),
    ))
      this.#steps.set(route, step);
    if (!options.oidc) return;
    const oidc = new OidcClient(options.oidc, options.log);
    this.#steps.set(`GET ${OIDC_PATH}`, async (exchange) => {
      const attempt = startSignIn(nextOf(exchange));
      const url = await oidc.begin(attempt);
      exchange.setCookie("oidc", encodeSignIn(attempt), ATTEMPT_SECONDS);
      exchange.redirect(url.href);
    });
    this.#steps.set(`GET ${CALLBACK_PATH}`, async (exchange) => {
      exchange.setCookie("oidc", "", 0);
      const attempt = decodeSignIn(exchange.cookie("oidc"));
      const accountId = await oidc.finish(exchange.query, attempt);
      const issuedAt = (attempt?.startedAt ?? 0) * 1000;
      await this.#admit(exchange, { kind: "account", accountId, keyId: "", signedIn: true, issuedAt });
    });
  }

  sessionOf(exchange: Exchange): Promise<Session | undefined> {
    return this.sessions.find(exchange.cookie("session"));
  }

  /** Sends someone without a session to sign in, and afterwards back to the page that they asked for. */
  ask(exchange: Exchange): void {
    exchange.redirect(link("/sign-in", { next: nextOf(exchange) }));
  }

  /** Returns false where the route is not one of these. */
  async serve(route: string, exchange: Exchange): Promise<boolean> {
    const step = this.#steps.get(route);
    try {
      await step?.(exchange);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#refuse(exchange, error);
    }
    return step !== undefined;
  }

  /** `refusal` says why, where the key or the account no longer stands. */
  async end(exchange: Exchange, session: Session, refusal?: Refusal): Promise<void> {
    await this.sessions.end(session.id);
    exchange.setCookie("session", "", 0);
    if (refusal) this.#refuse(exchange, refusal);
    else exchange.redirect("/sign-in");
  }

  async #greet(exchange: Exchange): Promise<void> {
    const ended = exchange.cookie("session") !== "" && !(await this.sessionOf(exchange));
    if (ended) exchange.setCookie("session", "", 0);
    const text = "Sign in again to go on. Anything that you sent after it ended was not saved.";
    this.#show(exchange, 200, ended ? [{ tone: "info", title: "Your sign-in has ended", text }] : []);
  }

  async #withKey(exchange: Exchange): Promise<void> {
    const key = param(await readForm(exchange, exchange.cookie("csrf")), "key").trim();
    if (key === "") throw new Refusal("UNAUTHENTICATED", "no access key was entered");
    const peer = exchange.request.socket.remoteAddress ?? "";
    const caller = await this.options.authenticator.authenticate(key, peer);
    // A token passed the gate when it was issued, and must not buy hours beyond its own expiry.
    if (caller.keyId === "") throw new Refusal("UNAUTHENTICATED", "this is a token; enter an access key");
    await this.#admit(exchange, caller);
  }

  async #admit(exchange: Exchange, caller: Caller, to: string = nextOf(exchange)): Promise<void> {
    await apiFor(this.options.management, caller).getCaller({});
    if (exchange.cookie("session")) await this.sessions.end(exchange.cookie("session"));
    exchange.setCookie("session", (await this.sessions.start(caller)).id);
    const account = isStaff(caller) ? undefined : maskAddresses(caller.accountId);
    this.options.log.info({ account, key_id: caller.keyId || undefined }, "signed in to the portal");
    exchange.redirect(to || "/");
  }

  #refuse(exchange: Exchange, refusal: Refusal): void {
    const { status } = explain(refusal, this.options.log);
    this.#show(exchange, status, [refusedSignIn(refusal)]);
  }

  #show(exchange: Exchange, status: number, notices: Notice[]): void {
    const csrf = exchange.cookie("csrf") || randomToken();
    exchange.setCookie("csrf", csrf);
    const { oidc } = this.options;
    const query = { next: nextOf(exchange) };
    const page = signInPage(
      csrf,
      link("/sign-in", query),
      oidc && new URL(link(OIDC_PATH, query), oidc.portalUrl),
    );
    exchange.sendPage(status, layout({ ...page, notices }));
  }
}

/** The page that was asked for, wherever this step of signing in carries it. */
function nextOf(exchange: Exchange): string {
  const { path, query, request } = exchange;
  if (path === CALLBACK_PATH) return returnPath(decodeSignIn(exchange.cookie("oidc"))?.next);
  if (path === "/sign-in" || path === OIDC_PATH) return returnPath(query.get("next"));
  return request.method === "POST" ? "" : returnPath(request.url);
}
