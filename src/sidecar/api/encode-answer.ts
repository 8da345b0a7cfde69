import { toJsonString } from "@bufbuild/protobuf";
import { ProtoWriter } from "../../base/proto-writer.js";
import { inSlices, type Steps } from "../../base/slices.js";
import {
  type DomainPolicy,
  type EvaluateBatchResponse,
  EvaluateBatchResponse_ResultSchema,
  type EvaluateResponse,
} from "../../gen/domaingate/v1/decision_pb.js";
import type { WireError } from "../../transport/errors.js";

// The answers that sit in every login are encoded here. The library's encoder allocates two array buffers for
// each message, and cannot pause. A test holds these bytes to the library's.

export function encodeAnswer(answer: EvaluateResponse): Buffer {
  const writer = new ProtoWriter();
  writeAnswer(writer, answer);
  return writer.finish();
}

export function encodeAnswers(answers: EvaluateBatchResponse): Promise<Buffer> {
  return inSlices(binarySteps(answers));
}

export function encodeAnswersAsJson(answers: EvaluateBatchResponse): Promise<Buffer> {
  return inSlices(jsonSteps(answers));
}

export type StreamResult = { id: number; answer: EvaluateResponse } | { id: number; failure: WireError };

/** Adds one result to an EvaluateStreamResponse. */
export function addStreamResult(writer: ProtoWriter, result: StreamResult): void {
  writer.nested(1, writeStreamResult, result);
}

function* binarySteps({ results }: EvaluateBatchResponse): Steps<Buffer> {
  const writer = new ProtoWriter();
  for (const result of results) yield writer.nested(1, writeResult, result);
  return writer.finish();
}

function* jsonSteps({ results }: EvaluateBatchResponse): Steps<Buffer> {
  if (results.length === 0) return Buffer.from("{}");
  const parts: Buffer[] = [];
  for (const result of results) {
    const before = parts.length === 0 ? '{"results":[' : ",";
    parts.push(Buffer.from(before + toJsonString(EvaluateBatchResponse_ResultSchema, result)));
    yield;
  }
  return Buffer.concat([...parts, Buffer.from("]}")]);
}

function writeStreamResult(writer: ProtoWriter, result: StreamResult): void {
  writer.number(1, result.id);
  if ("answer" in result) writer.nested(2, writeAnswer, result.answer);
  else writer.nested(3, writeFailure, result.failure);
}

function writeFailure(writer: ProtoWriter, { code, info, message }: WireError): void {
  writer.number(1, code);
  writer.text(2, info.reason);
  writer.text(3, message);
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
  writer.text(10, answer.requiredConnectorDisplayName);
}

function writePolicy(writer: ProtoWriter, policy: DomainPolicy): void {
  writer.text(1, policy.domain);
  writer.number(2, policy.policy);
  writer.text(3, policy.connector);
  writer.number(4, +policy.includeSubdomains);
  writer.number(5, +policy.reportOnly);
  writer.text(6, policy.issuer);
  writer.text(7, policy.connectorDisplayName);
}
