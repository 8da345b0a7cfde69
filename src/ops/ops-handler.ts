import type { IncomingMessage, ServerResponse } from "node:http";
import type { Registry } from "prom-client";

/** Serves /livez, /readyz and /metrics. `unreadyReason` is empty while the process is ready. */
export function createOpsHandler(
  unreadyReason: () => string,
  registry: Registry,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  return async (request, response) => {
    const send = (status: number, body: string, type: string = "text/plain; charset=utf-8"): void => {
      response.writeHead(status, { "content-type": type, "x-content-type-options": "nosniff" }).end(body);
    };
    switch (request.url?.split("?", 1)[0]) {
      case "/livez":
        return send(200, "ok\n");
      case "/readyz": {
        const reason = unreadyReason();
        return reason ? send(503, `${reason}\n`) : send(200, "ok\n");
      }
      case "/metrics":
        return send(200, await registry.metrics(), registry.contentType);
      default:
        return send(404, "This port serves /livez, /readyz and /metrics.\n");
    }
  };
}
