import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/** Passes Keycloak's calls on to a real sidecar, and records them. */
export class Tap {
  /** Each call of Evaluate, with its response as `answer`. */
  asked = [];
  /** If set, this responds in place of the sidecar. */
  fault;
  cibaToken = "";

  readonly #server = createServer(async (request, response) => {
    const body = await text(request);
    // Keycloak's address for CIBA is fixed at start too, so it shares this port.
    if (request.url === "/ciba") {
      this.cibaToken = request.headers.authorization;
      return response.writeHead(201).end();
    }
    if (this.fault) return this.fault(response);
    const headers = { "content-type": request.headers["content-type"] };
    const real = await fetch(`http://${this.sidecar}${request.url}`, { method: "POST", headers, body });
    const answer = await real.json();
    if (request.url.endsWith("/Evaluate")) this.asked.push({ ...JSON.parse(body), answer });
    response.writeHead(real.status, headers).end(JSON.stringify(answer));
  });

  constructor(
    private readonly port,
    private readonly sidecar,
  ) {}

  async up() {
    this.fault = undefined;
    if (!this.#server.listening) await once(this.#server.listen(this.port, "127.0.0.1"), "listening");
  }

  /** Leaves the port closed, as a dead sidecar does. */
  async down() {
    if (!this.#server.listening) return;
    this.#server.close().closeAllConnections();
    await once(this.#server, "close");
  }
}
