import type {
  DomainPolicy,
  EvaluateBatchResponse,
  EvaluateResponse,
} from "../../gen/domaingate/v1/decision_pb.js";
import { ProtoWriter } from "../../transport/proto-writer.js";

// The answers that sit in every login are encoded here. The library's encoder allocates two array buffers for
// each message, which is a twentieth of a call. A test holds these bytes to the library's.

export function encodeAnswer(answer: EvaluateResponse): Buffer {
  const writer = new ProtoWriter();
  writeAnswer(writer, answer);
  return writer.finish();
}

export function encodeAnswers({ results }: EvaluateBatchResponse): Buffer {
  const writer = new ProtoWriter();
  for (const result of results) writer.nested(1, writeResult, result);
  return writer.finish();
}

function writeResult(writer: ProtoWriter, { outcome }: EvaluateBatchResponse["results"][number]): void {
  if (outcome.case === "response") writer.nested(1, writeAnswer, outcome.value);
  else if (outcome.case === "invalidArgument") writer.presentText(2, outcome.value);
}

function writeAnswer(writer: ProtoWriter, answer: EvaluateResponse): void {
  writer.number(1, answer.decision);
  writer.text(2, answer.reason);
  writer.text(3, answer.requiredConnector);
  for (const policy of answer.policies) writer.nested(4, writePolicy, policy);
  writer.text(5, answer.reportOnlyReason);
  writer.number(6, Number(answer.revision));
  writer.number(7, +answer.stale);
  writer.text(8, answer.decisionId);
  writer.text(9, answer.requiredIssuer);
}

function writePolicy(writer: ProtoWriter, policy: DomainPolicy): void {
  writer.text(1, policy.domain);
  writer.number(2, policy.policy);
  writer.text(3, policy.connector);
  writer.number(4, +policy.includeSubdomains);
  writer.number(5, +policy.reportOnly);
  writer.text(6, policy.issuer);
}
