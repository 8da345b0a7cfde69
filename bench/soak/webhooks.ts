import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import type { Sandbox } from "../../test/support/sandbox.js";

const ENDPOINTS = ["first", "second"];
const REFUSE_EVERY = 200;

/** Endpoints that check each signature, and now and then refuse an event, which must then come again. */
export class Webhooks {
  /** For --webhooks-file. */
  file = "";
  readonly #taken = new Set<string>();
  #requests = 0;

  get taken(): number {
    return this.#taken.size;
  }

  async start(sandbox: Sandbox): Promise<this> {
    const secret = `whsec_${randomBytes(32).toString("base64")}`;
    const server = createServer((request, response) =>
      text(request)
        .then((body) => {
          const event = new Webhook(secret).verify(body, request.headers as Record<string, string>);
          if (++this.#requests % REFUSE_EVERY === 0) return 503;
          this.#taken.add(`${request.url} ${(event as { data: { revision: string } }).data.revision}`);
          return 204;
        })
        .catch(() => 400)
        .then((status) => response.writeHead(status).end()),
    ).listen(0, "127.0.0.1");
    await once(server, "listening");
    sandbox.defer(() => server.close().closeAllConnections());
    const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const endpoints = ENDPOINTS.map((name) => ({
      name,
      url: `${base}/${name}`,
      secrets: [secret],
    }));
    this.file = sandbox.file("webhooks.json", JSON.stringify({ endpoints }));
    return this;
  }

  /** Whether every endpoint has taken the event of this change. */
  arrived(revision: number): boolean {
    return ENDPOINTS.every((name) => this.#taken.has(`/${name} ${revision}`));
  }
}
