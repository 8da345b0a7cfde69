export interface Visit {
  url: URL;
  status: number;
  html: string;
}

/** Follows redirects and keeps cookies as a browser does, and stops short of `destination`. */
export class UserAgent {
  readonly #cookies = new Map<string, { path: string; pair: string }>();

  constructor(private readonly destination: string) {}

  async open(url: URL, init: RequestInit = {}): Promise<Visit> {
    if (url.href.startsWith(this.destination)) return { url, status: 0, html: "" };
    const cookie = [...this.#cookies.values()]
      .filter(({ path }) => url.pathname.startsWith(path))
      .map(({ pair }) => pair)
      .join("; ");
    const response = await fetch(url, { ...init, headers: { cookie }, redirect: "manual" });
    for (const line of response.headers.getSetCookie()) {
      const [pair = ""] = line.split(";");
      const path = /; path=([^;]+)/i.exec(line)?.[1] ?? "/";
      const key = `${pair.split("=")[0]} ${path}`;
      if (pair.indexOf("=") === pair.length - 1) this.#cookies.delete(key);
      else this.#cookies.set(key, { path, pair });
    }
    const html = await response.text();
    const location = response.headers.get("location");
    return location ? this.open(new URL(location, url)) : { url, status: response.status, html };
  }

  /** Posts the page's form that has this field. */
  submit({ url, html }: Visit, field: string, value: string): Promise<Visit> {
    const form = html.split("<form ").find((candidate) => candidate.includes(`<input name="${field}"`));
    const action = /action="([^"]+)"/.exec(form ?? "")?.[1];
    if (!action) throw new Error(`${url} has no field ${field}:\n${html}`);
    return this.open(new URL(action, url), { method: "POST", body: new URLSearchParams({ [field]: value }) });
  }
}
