import { randomUUID } from "node:crypto";
import { at, invalid, Refusal } from "../../base/refusal.js";
import {
  DecisionService,
  type EvaluateBatchResponse,
  type EvaluateBatchResponse_Result,
  type EvaluateRequest,
  type EvaluateResponse,
} from "../../gen/domaingate/v1/decision_pb.js";
import { parseAddress } from "../../policy/address.js";
import { decide, restrictionAt } from "../../policy/decide.js";
import { loginFromMessage, verdictToMessage } from "../../policy/decision-message.js";
import { policyToMessage } from "../../policy/policy-message.js";
import type { ServerContext } from "../../transport/server.js";
import { type Call, defineService, type Encoder, type Service } from "../../transport/service.js";
import type { PolicySource, PolicyView } from "../follow/policy-source.js";
import type { DecisionRecorder } from "../report/decision-recorder.js";
import { encodeAnswer, encodeAnswers } from "./encode-answer.js";

const MAX_BATCH_SIZE = 1000;
const MIN_REVISION_WAIT_MS = 1000;

export function createDecisionService(
  source: PolicySource,
  recorder: DecisionRecorder,
  _context: ServerContext,
): Service {
  /** Runs `answer` synchronously on one view, so that everything it reads belongs to one revision. */
  function atRevision<T>(minRevision: number, answer: (view: PolicyView) => T): T | Promise<T> {
    if (minRevision <= source.replica.revision) return answer(source.view());
    return source.replica.waitFor(minRevision, MIN_REVISION_WAIT_MS).then(() => {
      const view = source.view();
      if (minRevision <= view.revision) return answer(view);
      throw new Refusal(
        "REVISION_NOT_REACHED",
        `this sidecar is at revision ${view.revision}, short of min_revision; try again`,
      );
    });
  }

  function evaluate(request: EvaluateRequest, view: PolicyView, call: Call): EvaluateResponse {
    try {
      const verdict = decide(loginFromMessage(request), view.lookup);
      const response = verdictToMessage(verdict, view.revision, view.stale, randomUUID());
      recorder.decided(request, response, call);
      return response;
    } catch (error) {
      if (error instanceof Refusal) recorder.undecided(request, error, call);
      throw error;
    }
  }

  function evaluateInBatch(
    request: EvaluateRequest,
    view: PolicyView,
    call: Call,
  ): EvaluateBatchResponse_Result {
    const $typeName = "domaingate.v1.EvaluateBatchResponse.Result";
    try {
      return { $typeName, outcome: { case: "response", value: evaluate(request, view, call) } };
    } catch (error) {
      if (!(error instanceof Refusal && error.reason === "INVALID_ARGUMENT")) throw error;
      return { $typeName, outcome: { case: "invalidArgument", value: error.message } };
    }
  }

  const service = defineService(DecisionService, {
    evaluate: (request, call) =>
      atRevision(Number(request.minRevision), (view) => evaluate(request, view, call)),

    evaluateBatch({ requests }, call) {
      if (requests.length > MAX_BATCH_SIZE)
        throw invalid(`requests has ${requests.length} logins; the limit is ${MAX_BATCH_SIZE}`);
      const minRevision = Math.max(0, ...requests.map((request) => Number(request.minRevision)));
      return atRevision(
        minRevision,
        (view): EvaluateBatchResponse => ({
          $typeName: "domaingate.v1.EvaluateBatchResponse",
          results: requests.map((request) => evaluateInBatch(request, view, call)),
        }),
      );
    },

    discover({ email }) {
      const { revision, stale, lookup } = source.view();
      const policy = restrictionAt(at("email", () => parseAddress(email)).domain, lookup);
      return {
        policy: policy && policyToMessage(policy),
        revision: BigInt(revision),
        stale,
      };
    },
  });
  return {
    ...service,
    encoders: { evaluate: encodeAnswer as Encoder, evaluateBatch: encodeAnswers as Encoder },
  };
}
