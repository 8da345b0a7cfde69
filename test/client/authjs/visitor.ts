// Requests are handed to the library in this process, so nothing is ever sent here.
export const ORIGIN = "https://app.example";

/** A browser. Each way of signing in gives "in", or the code or error that the page was sent. */
export class Visitor {
  readonly cookies = new Map();

  constructor(private readonly app) {}

  async fetch(path, form) {
    const body = form && new URLSearchParams({ ...(await (await this.fetch("csrf")).json()), ...form });
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    const init = { method: form ? "POST" : "GET", body, headers: { cookie } };
    const response = await this.app.handle(new Request(new URL(path, `${ORIGIN}/auth/`), init));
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

  /** next-auth 4 gives an empty object where Auth.js gives null. */
  async session() {
    const session = await (await this.fetch("session")).json();
    return session && Object.keys(session).length > 0 ? session : null;
  }

  get sessionCookie() {
    return [...this.cookies].find(([name]) => name.endsWith("session-token"));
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
