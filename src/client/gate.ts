import { create } from "@bufbuild/protobuf";
import { DecisionService } from "../gen/domaingate/v1/decision_pb.js";
import { GateError } from "./gate-error.js";
import { invalid, refuseUnknown, toDecision, toRequest, toRestriction } from "./messages.js";
import { Dispatcher } from "./transport/dispatcher.js";
import { undecided } from "./transport/status.js";
import { targetOf } from "./transport/target.js";
import type { Decision, Gate, GateOptions, Restriction } from "./types.js";

const MAX_TIMEOUT_MS = 3_600_000;

/** Connects at the first call, and again whenever the connection is lost. One gate serves a whole process. */
export function createGate(options: GateOptions = {}): Gate {
  const { address = "127.0.0.1:7420", timeoutMs = 2000, tls, ...rest } = options;
  refuseUnknown("options", rest);
  if (!Number.isFinite(timeoutMs) || timeoutMs < 1 || timeoutMs > MAX_TIMEOUT_MS)
    throw invalid(`timeoutMs must be from 1 to ${MAX_TIMEOUT_MS}`);
  const dispatcher = new Dispatcher(targetOf(address, tls), timeoutMs);

  const { evaluate, discover } = DecisionService.method;
  return {
    async evaluate(login, options): Promise<Decision> {
      try {
        if (typeof login !== "object" || login === null) throw invalid("login must be an object");
        const { traceparent, ...unknown } = options ?? {};
        refuseUnknown("options", unknown);
        // It comes from the person's request, and a malformed one is no reason to fail a login.
        const trace =
          typeof traceparent === "string" && /^[\da-f-]{55}$/.test(traceparent) ? traceparent : "";
        return toDecision(await dispatcher.ask(evaluate, toRequest(login), trace));
      } catch (error) {
        throw asGateError(error);
      }
    },
    async discover(email): Promise<Restriction | undefined> {
      if (typeof email !== "string") throw invalid("email must be a string");
      return toRestriction(await dispatcher.ask(discover, create(discover.input, { email })));
    },
    close: () => dispatcher.close(),
  };
}

function asGateError(error: unknown): GateError {
  if (error instanceof GateError) return error;
  return undecided({ code: "UNKNOWN", message: error instanceof Error ? error.message : String(error) });
}
