import { ADMIN_PASSWORD } from "./server.js";

/** The token of the master realm lasts a minute. */
const TOKEN_KEPT_MS = 30_000;

/** Keycloak's admin REST API. A path starts after `/admin/realms`. */
export class Admin {
  #token = "";
  #renewAt = 0;

  constructor(readonly url: string) {}

  async token(): Promise<string> {
    if (Date.now() < this.#renewAt) return this.#token;
    const form = {
      grant_type: "password",
      client_id: "admin-cli",
      username: "admin",
      password: ADMIN_PASSWORD,
    };
    const response = await fetch(`${this.url}/realms/master/protocol/openid-connect/token`, {
      method: "POST",
      body: new URLSearchParams(form),
    });
    if (!response.ok) throw new Error(`the admin cannot sign in: ${await response.text()}`);
    this.#token = ((await response.json()) as { access_token: string }).access_token;
    this.#renewAt = Date.now() + TOKEN_KEPT_MS;
    return this.#token;
  }

  async send(method: string, path: string, body?: unknown): Promise<Response> {
    const response = await fetch(`${this.url}/admin/realms${path}`, {
      method,
      headers: { authorization: `Bearer ${await this.token()}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response;
  }

  async get<T>(path: string): Promise<T> {
    return (await this.send("GET", path)).json() as T;
  }

  /** Gives the id of what it created. */
  async create(path: string, body: unknown): Promise<string> {
    return (await this.send("POST", path, body)).headers.get("location")?.split("/").at(-1) ?? "";
  }
}
