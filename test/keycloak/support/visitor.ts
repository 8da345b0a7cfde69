/** Where the applications are. Nothing listens there, as a visitor stops short of it. */
export const APP = "http://127.0.0.1:1/app";

/** A password policy under which a login spends no time on hashing. */
export const QUICK_HASH = "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)";

export interface Page {
  url: URL;
  status: number;
  html: string;
}

/** Follows redirects, keeps cookies and posts forms as a browser does. */
export class Visitor {
  readonly #cookies = new Map<string, { path: string; pair: string }>();

  constructor(private readonly headers: Record<string, string> = {}) {}

  async open(address: URL | string, form?: Record<string, string>): Promise<Page> {
    const url = new URL(address);
    if (url.href.startsWith(APP)) return { url, status: 0, html: new URLSearchParams(form).toString() };
    const cookie = [...this.#cookies.values()]
      .filter(({ path }) => url.pathname.startsWith(path))
      .map(({ pair }) => pair)
      .join("; ");
    const response = await fetch(url, {
      ...(form && { method: "POST", body: new URLSearchParams(form) }),
      headers: { accept: "text/html", cookie, ...this.headers },
      redirect: "manual",
    });
    this.keepCookies(response);
    const page = { url, status: response.status, html: await response.text() };
    const location = response.headers.get("location");
    if (location) return this.open(new URL(location, url));
    // A script would post a SAML message on.
    return /name="SAML(Request|Response)"/i.test(page.html) ? this.submit(page) : page;
  }

  /** Posts the page's first form, with its hidden fields and these. */
  submit({ url, html }: Page, fields: Record<string, string> = {}): Promise<Page> {
    const form = /<form[\s\S]*?<\/form>/i.exec(html)?.[0];
    if (!form) throw new Error(`${url} has no form: ${textOf(html)}`);
    const hidden = [...form.matchAll(/<input[^>]*type="hidden"[^>]*>/gi)].map(([input]) => [
      attribute(input, "name"),
      attribute(input, "value"),
    ]);
    return this.open(new URL(attribute(form, "action"), url), { ...Object.fromEntries(hidden), ...fields });
  }

  /** Follows the page's first link whose address has this text. */
  follow({ url, html }: Page, part: string): Promise<Page> {
    const links = [...html.matchAll(/<a\s[^>]*>/g)].map(([link]) => attribute(link, "href"));
    const link = links.find((href) => href.includes(part));
    if (!link) throw new Error(`${url} has no link to ${part}: ${textOf(html)}`);
    return this.open(new URL(link, url));
  }

  keepCookies(response: Response): void {
    for (const line of response.headers.getSetCookie()) {
      const [pair = ""] = line.split(";");
      const path = /; ?path=([^;]+)/i.exec(line)?.[1] ?? "/";
      const key = `${pair.split("=")[0]} ${path}`;
      if (/max-age=0/i.test(line)) this.#cookies.delete(key);
      else this.#cookies.set(key, { path, pair });
    }
  }
}

export function textOf(html: string): string {
  return html.replace(/<(script|head)[\s\S]*?<\/\1>|<[^>]*>/g, " ").replace(/\s+/g, " ");
}

function attribute(html: string, name: string): string {
  return (new RegExp(`\\s${name}="([^"]*)"`, "i").exec(html)?.[1] ?? "").replaceAll("&amp;", "&");
}
