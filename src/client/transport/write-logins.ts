import type { ProtoWriter } from "../../base/proto-writer.js";
import { DecisionService, type EvaluateRequest } from "../../gen/domaingate/v1/decision_pb.js";
import { msLeft, type Question } from "./question.js";

/** In characters. A longer login is a call of its own, so that one past the sidecar's limits fails alone. */
const MAX_STREAMED_LENGTH = 4096;

export function fitsStream({ method, request }: Question): boolean {
  if (method !== DecisionService.method.evaluate) return false;
  const { verifiedEmails, connector, issuer, accountId, applicationId } = request as EvaluateRequest;
  let length = connector.length + issuer.length + accountId.length + applicationId.length;
  for (const address of verifiedEmails) length += address.length + 2;
  return length <= MAX_STREAMED_LENGTH;
}

/** Adds one login to an EvaluateStreamRequest. A test holds these bytes to the library's, which are slower to make. */
export function addLogin(message: ProtoWriter, question: Question, now: number): void {
  const write = (writer: ProtoWriter): void => {
    writer.number(1, question.id);
    writer.nested(2, writeRequest, question.request as EvaluateRequest);
    writer.number(3, msLeft(question, now));
    writer.text(4, question.traceparent);
  };
  message.nested(1, write, undefined);
}

function writeRequest(writer: ProtoWriter, request: EvaluateRequest): void {
  for (const address of request.verifiedEmails) writer.presentText(1, address);
  writer.number(2, request.method);
  writer.text(3, request.connector);
  writer.text(4, request.accountId);
  writer.text(5, request.applicationId);
  writer.number(6, Number(request.minRevision));
  writer.text(7, request.issuer);
}
