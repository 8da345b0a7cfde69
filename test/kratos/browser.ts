import { UserAgent } from "../support/user-agent.js";
import { PASSWORD } from "./kratos-server.js";

/** One person's browser. A step resolves with the page that Kratos sent it to, and that page's flow. */
export class Browser {
  #agent;

  constructor(
    readonly kratos,
    readonly issuer,
  ) {
    this.#agent = new UserAgent(issuer.url);
  }

  async #json(path) {
    return JSON.parse((await this.#agent.open(new URL(path, this.kratos.url))).html);
  }

  async #open(target, init = undefined) {
    const { url, status, html } = await this.#agent.open(new URL(target, this.kratos.url), init);
    if (status !== 0) throw new Error(`${url} answered ${status}: ${html}`);
    const [name, query] = [url.pathname.slice(1), url.searchParams];
    if (name === "error")
      return { name, error: await this.#json(`/self-service/errors?id=${query.get("id")}`) };
    const flow =
      query.has("flow") && (await this.#json(`/self-service/${name}/flows?id=${query.get("flow")}`));
    return { name, query, flow };
  }

  start(name, query = "") {
    return this.#open(`/self-service/${name}/browser${query}`);
  }

  submit({ flow }, fields) {
    const csrf_token = flow.ui.nodes.find((node) => node.attributes.name === "csrf_token").attributes.value;
    return this.#open(flow.ui.action, {
      method: "POST",
      body: new URLSearchParams({ csrf_token, ...fields }),
    });
  }

  async post(name, fields) {
    return this.submit(await this.start(name), fields);
  }

  /** Posts a form that leads to a provider, and comes back as the holder of `email` there. */
  async viaProvider(name, fields, email) {
    const { query } = await this.post(name, { method: "oidc", ...fields });
    const code = this.issuer.grant({ sub: email, email, email_verified: true });
    return this.#open(
      `${query.get("redirect_uri")}?${new URLSearchParams({ code, state: query.get("state") })}`,
    );
  }

  /** Posts a form that sends mail, and then the same form with the mail's code. */
  async viaCode(name, fields, email, again = fields) {
    const page = await this.post(name, { method: "code", ...fields });
    return this.submit(page, { method: "code", ...again, code: await this.kratos.code(email) });
  }

  /** `way` is password, code, or a provider's id. */
  login(way, email) {
    if (way === "password") return this.post("login", { method: way, identifier: email, password: PASSWORD });
    if (way === "code") return this.viaCode("login", { identifier: email }, email);
    return this.viaProvider("login", { provider: way }, email);
  }

  register(way, email) {
    const traits = { "traits.email": email };
    if (way === "password") return this.post("registration", { method: way, password: PASSWORD, ...traits });
    if (way === "code") return this.viaCode("registration", traits, email);
    return this.viaProvider("registration", { provider: way }, email);
  }

  recover(email) {
    return this.viaCode("recovery", { email }, email, {});
  }

  saveProfile(traits) {
    const fields = Object.entries(traits).map(([name, value]) => [`traits.${name}`, value]);
    return this.post("settings", { method: "profile", ...Object.fromEntries(fields) });
  }

  /** The address of the identity that is signed in, if any. */
  async whoami() {
    return (await this.#json("/sessions/whoami")).identity?.traits.email;
  }
}

/** The reason of the error on the page, or "ok". An error that is not domaingate's is given in Kratos's words. */
export function outcome({ flow, error }) {
  if (error) return `error page ${error.error.code}`;
  const message = flow?.ui?.messages?.find(({ type }) => type === "error");
  return message ? (message.context?.reason ?? message.text) : "ok";
}
