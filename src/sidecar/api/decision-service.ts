import { at, invalid, Refusal } from "../../base/refusal.js";
import {
  DecisionService,
  EvaluateBatchRequestSchema,
  type EvaluateBatchResponse,
  type EvaluateBatchResponse_Result,
  EvaluateRequestSchema,
  type EvaluateResponse,
} from "../../gen/domaingate/v1/decision_pb.js";
import { addReadings } from "../../ops/readings.js";
import { checkAddressCount, parseAddress } from "../../policy/address.js";
import { restrictionAt } from "../../policy/decide.js";
import { policyToMessage } from "../../policy/policy-message.js";
import { Backlog } from "../../transport/backlog.js";
import type { ServerContext } from "../../transport/server.js";
import { defineService, type Encoder, type FieldRule, type Service } from "../../transport/service.js";
import type { PolicySource } from "../follow/policy-source.js";
import type { DecisionRecorder } from "../report/decision-recorder.js";
import { Decider } from "./decider.js";
import { encodeAnswer, encodeAnswers, encodeAnswersAsJson } from "./encode-answer.js";
import { LoginStreams } from "./login-streams.js";

const MAX_BATCH_SIZE = 1000;

const ADDRESSES: FieldRule = {
  // Null is what a failed look-up leaves behind in most languages, and an account with no address is allowed.
  notNull: "verifiedEmails is null; send [] for an account with no address",
  checkLength: (count) => checkAddressCount("verified_emails", count),
};

export function createDecisionService(
  source: PolicySource,
  recorder: DecisionRecorder,
  context: ServerContext,
): Service {
  const decider = new Decider(source, recorder);
  const backlog = new Backlog();
  const streams = new LoginStreams(decider, backlog, context);
  addReadings(context.registry, {
    domaingate_backlog: [
      "Places taken by requests that are accepted and not yet answered.",
      () => backlog.places,
    ],
    domaingate_open_streams: ["EvaluateStream calls that are open.", () => streams.count],
  });

  const service = defineService(DecisionService, {
    evaluate: (request, call) => decider.one(request, call),

    async evaluateBatch({ requests }, call): Promise<EvaluateBatchResponse> {
      checkBatchSize(requests.length);
      const results = (await decider.many(requests, call)).map(toResult);
      return { $typeName: "domaingate.v1.EvaluateBatchResponse", results };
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
    backlog,
    streams: { evaluateStream: streams.open },
    encoders: {
      evaluate: { binary: encodeAnswer as Encoder },
      evaluateBatch: { binary: encodeAnswers as Encoder, json: encodeAnswersAsJson as Encoder },
    },
    fieldRules: new Map([
      [EvaluateRequestSchema.field.verifiedEmails, ADDRESSES],
      [EvaluateBatchRequestSchema.field.requests, { checkLength: checkBatchSize }],
    ]),
  };
}

function checkBatchSize(count: number): void {
  if (count > MAX_BATCH_SIZE) throw invalid(`requests has ${count} logins; the limit is ${MAX_BATCH_SIZE}`);
}

function toResult(value: EvaluateResponse | Refusal): EvaluateBatchResponse_Result {
  return {
    $typeName: "domaingate.v1.EvaluateBatchResponse.Result",
    outcome:
      value instanceof Refusal
        ? { case: "invalidArgument", value: value.message }
        : { case: "response", value },
  };
}
