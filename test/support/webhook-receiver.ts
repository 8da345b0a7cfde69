import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

export const SECRET = `whsec_${randomBytes(32).toString("base64")}`;

/** Serves an endpoint at each path. `answer` gives the status and headers for an event whose signature holds. */
export async function startReceiver(sandbox, tls = undefined) {
  const requests = [];
  const serve = async (request, response) => {
    const { headers } = request;
    const event = { ...new Webhook(SECRET).verify(await text(request), headers), headers };
    const name = request.url.slice(1);
    const [status, answerHeaders] = receiver.answer(name, event) ?? [204];
    requests.push({ name, status, ...event });
    response.writeHead(status, answerHeaders).end();
  };
  const server = (tls ? createTlsServer(tls, serve) : createServer(serve)).listen(0, "127.0.0.1");
  await once(server, "listening");
  sandbox.defer(() => server.close().closeAllConnections());
  const { port } = server.address();
  const receiver = {
    port,
    requests,
    answer: (_name, _event) => undefined,
    taken: (name) => requests.filter((each) => each.name === name && each.status === 204),
    endpoint: (name, rest = {}) => ({
      name,
      url: `${tls ? "https" : "http"}://127.0.0.1:${port}/${name}`,
      secrets: [SECRET],
      ...rest,
    }),
  };
  return receiver;
}
