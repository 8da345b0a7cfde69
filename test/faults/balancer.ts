import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import type { Server } from "../support/servers.js";

/** Stands on loopback between the sidecars and the control planes. It sends each request to the next one, and misbehaves on request. */
export class Balancer {
  /** Every request is dropped. */
  cut = false;
  /** What to answer in place of a control plane's answer, by route: "head", "changes" or "snapshot". */
  tamper?: (route: string, answer: Buffer) => Uint8Array;
  #turn = 0;
  readonly #server = createServer((request, response) =>
    this.#pass(request, response).catch(() => response.destroy()),
  );

  constructor(private readonly planes: Server[]) {}

  async start() {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return this;
  }

  get url() {
    return `http://127.0.0.1:${this.#server.address().port}`;
  }

  heal() {
    this.cut = false;
    this.tamper = undefined;
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  async #pass(request, response) {
    if (this.cut) return response.destroy();
    const { method, url, headers } = request;
    const awake = this.planes.filter((plane) => !isFrozen(plane));
    const answer = await fetch(`http://${awake[this.#turn++ % awake.length].http}${url}`, {
      method,
      headers: { authorization: headers.authorization },
      body: method === "PUT" ? await buffer(request) : undefined,
    });
    const bytes = Buffer.from(await answer.arrayBuffer());
    if (this.cut) return response.destroy();
    const replaced = method === "GET" && answer.ok && this.tamper?.(url.split(/[/?]/)[2], bytes);
    response.writeHead(answer.status).end(replaced || bytes);
  }
}

/** Stands for a load balancer's health check. */
function isFrozen({ process }: Server) {
  return process.alive && /^State:\s+T/m.test(readFileSync(`/proc/${process.child.pid}/status`, "utf8"));
}
