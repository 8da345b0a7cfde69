import { BASE, ORIGIN } from "./idp.js";

/** Sends requests to Better Auth's own handler, and keeps its cookies. */
export class Browser {
  cookies = new Map();

  constructor(
    private readonly auth,
    readonly headers = {},
  ) {}

  get(path, query) {
    return this.send(query ? `${path}?${new URLSearchParams(query)}` : path, {});
  }

  post(path, body = {}) {
    return this.send(
      path,
      { method: "POST", body: JSON.stringify(body) },
      { "content-type": "application/json" },
    );
  }

  form(path, fields) {
    return this.send(path, { method: "POST", body: new URLSearchParams(fields) });
  }

  async user() {
    return (await this.get("/get-session")).body?.user;
  }

  get cookie() {
    return [...this.cookies].map(([name, value]) => `${name}=${value}`).join("; ");
  }

  async send(path, init, more = {}) {
    const headers = { origin: ORIGIN, cookie: this.cookie, ...this.headers, ...more };
    const response = await this.auth.handler(
      new Request(path[0] === "/" ? BASE + path : path, { ...init, headers }),
    );
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value) this.cookies.set(name, value);
      // Someone who wants to stay in keeps a cookie that they are told to drop.
      else if (!this.stubborn) this.cookies.delete(name);
    }
    const text = await response.text();
    const body = /^[[{]/.test(text) ? JSON.parse(text) : undefined;
    const target = response.status === 302 && response.headers.get("location");
    const location = target ? new URL(target, ORIGIN) : undefined;
    const code =
      location?.searchParams.get("error") ??
      (response.status >= 400 ? (body?.code ?? `${response.status} ${text}`) : undefined);
    return { status: response.status, headers: response.headers, body, location, code };
  }
}
