import type { IncomingMessage, ServerResponse } from "node:http";
import { TLSSocket } from "node:tls";
import type { Html } from "../view/html.js";

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "content-security-policy": CONTENT_SECURITY_POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
};

type CookieName = "session" | "csrf" | "oidc";

/** A request and its response. Everything that the portal sends leaves through here, with the same headers. */
export class Exchange {
  readonly path: string;
  readonly query: URLSearchParams;
  readonly #secure: boolean;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    publicUrl: URL | undefined,
  ) {
    const target = request.url ?? "";
    this.path = target.split("?", 1)[0] ?? "";
    this.query = new URLSearchParams(target.slice(this.path.length));
    this.#secure = publicUrl?.protocol === "https:" || request.socket instanceof TLSSocket;
  }

  /** Empty where there is none, or one that we could not have set. */
  cookie(name: CookieName): string {
    const pattern = new RegExp(`(?:^|; *)${this.#fullName(name)}=([\\w.-]{32,2000})(?:;|$)`);
    return pattern.exec(this.request.headers.cookie ?? "")?.[1] ?? "";
  }

  /** Lax, because a Strict cookie would be withheld when the OIDC issuer sends the browser back. */
  setCookie(name: CookieName, value: string, maxAgeSeconds?: number): void {
    const attributes = ["Path=/", "HttpOnly", "SameSite=Lax"];
    if (maxAgeSeconds !== undefined) attributes.push(`Max-Age=${maxAgeSeconds}`);
    if (this.#secure) attributes.push("Secure");
    this.response.appendHeader("set-cookie", `${this.#fullName(name)}=${value}; ${attributes.join("; ")}`);
  }

  send(status: number, type: string, body: string | Buffer): void {
    this.response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
  }

  sendPage(status: number, page: Html): void {
    this.send(status, "text/html", page.markup);
  }

  redirect(location: string): void {
    this.response.writeHead(303, { ...HEADERS, location }).end();
  }

  // The prefix stops a sibling host from planting a cookie of its own choosing.
  #fullName(name: CookieName): string {
    return `${this.#secure ? "__Host-" : ""}domaingate_${name}`;
  }
}
