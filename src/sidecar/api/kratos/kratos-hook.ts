import type { IncomingMessage, ServerResponse } from "node:http";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { ADDRESS_GOVERNED, GATE_UNAVAILABLE, refusalText } from "../../../policy/refusal-text.js";
import { OVERLOADED } from "../../../transport/backlog.js";
import type { HttpHandler } from "../../../transport/connect-handler.js";
import { readBody } from "../../../transport/read-body.js";
import type { Call, Service } from "../../../transport/service.js";
import type { Flow } from "./flows.js";
import { flowAt, type Interruption } from "./flows.js";
import { readHookBody } from "./hook-body.js";

const PREFIX = "/kratos/";

/** Kratos's pages translate a message by its number. */
const MESSAGE_IDS = new Map([
  ["EmailDomainBlocked", 4_900_001],
  ["EmailDomainRequiresSso", 4_900_002],
  ["SsoAuthorityConflict", 4_900_003],
  [ADDRESS_GOVERNED, 4_900_004],
  [GATE_UNAVAILABLE, 4_900_005],
]);
const OTHER_MESSAGE_ID = 4_900_000;

// Kratos retries a 429 or a 5xx and never shows its body, so even a failure of ours is some other 4xx.
const STATUSES = new Map([
  ["INVALID_ARGUMENT", 400],
  ["LIMIT_EXCEEDED", 413],
]);
const FAILED_DEPENDENCY = 424;

/** Answers Kratos's web hooks, and passes every other path to `otherPages`. */
export function createKratosHook(decisions: Service, otherPages: HttpHandler, log: Logger): HttpHandler {
  return async (request, response) => {
    const path = request.url?.split("?", 1)[0] ?? "";
    if (!path.startsWith(PREFIX)) return otherPages(request, response);
    try {
      const flow = flowAt(path.slice(PREFIX.length));
      if (!flow)
        throw invalid(`the hooks under ${PREFIX} are login, registration/METHOD, recovery and settings`);
      if (request.method !== "POST") throw invalid("the hook's method must be POST");
      const interruption = await run(
        flow,
        await bytesOf(request, decisions),
        callOf(request, response),
        decisions,
      );
      if (interruption) interrupt(response, 403, interruption);
      else response.writeHead(204).end();
    } catch (error) {
      if (response.destroyed) return;
      const refusal = error instanceof Refusal ? error : undefined;
      if (refusal)
        log.warn({ reason: refusal.reason, problem: refusal.message }, "a Kratos hook decided nothing");
      else log.error({ err: error }, "a Kratos hook failed unexpectedly");
      if (!request.complete) response.setHeader("connection", "close");
      const status = STATUSES.get(refusal?.reason ?? "") ?? FAILED_DEPENDENCY;
      interrupt(response, status, { reason: GATE_UNAVAILABLE, problem: refusal?.message });
    }
  };
}

function bytesOf(request: IncomingMessage, { backlog }: Service): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    request.once("error", reject);
    readBody(request, backlog, (body) => (body instanceof Refusal ? reject(body) : resolve(body)));
  });
}

async function run(flow: Flow, bytes: Buffer, call: Call, decisions: Service): ReturnType<Flow> {
  const { backlog } = decisions;
  if (backlog && !backlog.enter(bytes.length)) throw OVERLOADED;
  try {
    return await flow({ body: await readHookBody(bytes), call, decisions });
  } finally {
    backlog?.leave(bytes.length);
  }
}

function callOf(request: IncomingMessage, response: ServerResponse): Call {
  return {
    get deadline(): number | undefined {
      return response.destroyed ? 0 : undefined;
    },
    header: (name) => request.headers[name]?.toString(),
    peer: () => request.socket.remoteAddress ?? "",
  };
}

function interrupt(
  response: ServerResponse,
  status: number,
  context: Interruption & { problem?: string },
): void {
  const { reason, decision_id } = context;
  const message = {
    id: MESSAGE_IDS.get(reason) ?? OTHER_MESSAGE_ID,
    text:
      refusalText(reason, context.required_connector_display_name) +
      (decision_id ? ` Reference: ${decision_id}` : ""),
    type: "error",
    context,
  };
  // "#/" puts the text on the form. "#" would add a stray input to it.
  const body = JSON.stringify({ messages: [{ instance_ptr: "#/", messages: [message] }] });
  response.writeHead(status, { "content-type": "application/json" }).end(body);
}
