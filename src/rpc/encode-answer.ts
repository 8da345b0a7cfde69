import type { DomainPolicy, EvaluateResponse } from "../gen/domaingate/v1/decision_pb.js";

// The answer that sits in every login is encoded here, into Node's buffer pool. The library's encoder allocates
// two array buffers for each message, which is a twentieth of a call. A test holds these bytes to the library's.

const VARINT = 0;
const LENGTH_DELIMITED = 2;

export function encodeAnswer(answer: EvaluateResponse): Buffer {
  const bytes: number[] = [];
  number(bytes, 1, answer.decision);
  text(bytes, 2, answer.reason);
  text(bytes, 3, answer.requiredConnector);
  for (const policy of answer.policies) nested(bytes, 4, policyBytes(policy));
  text(bytes, 5, answer.reportOnlyReason);
  number(bytes, 6, Number(answer.revision));
  number(bytes, 7, +answer.stale);
  text(bytes, 8, answer.decisionId);
  return Buffer.from(bytes);
}

function policyBytes(policy: DomainPolicy): number[] {
  const bytes: number[] = [];
  text(bytes, 1, policy.domain);
  number(bytes, 2, policy.policy);
  text(bytes, 3, policy.connector);
  number(bytes, 4, +policy.includeSubdomains);
  number(bytes, 5, +policy.reportOnly);
  return bytes;
}

function number(bytes: number[], field: number, value: number): void {
  if (value !== 0) tagged(bytes, field, VARINT, value);
}

function text(bytes: number[], field: number, value: string): void {
  if (Buffer.byteLength(value) !== value.length) {
    nested(bytes, field, Buffer.from(value));
  } else if (value !== "") {
    tagged(bytes, field, LENGTH_DELIMITED, value.length);
    for (let index = 0; index < value.length; index++) bytes.push(value.charCodeAt(index));
  }
}

function nested(bytes: number[], field: number, content: number[] | Buffer): void {
  tagged(bytes, field, LENGTH_DELIMITED, content.length);
  for (const byte of content) bytes.push(byte);
}

/** Divides, because a revision is past the 32 bits that shifts work on. */
function tagged(bytes: number[], field: number, wireType: number, varint: number): void {
  bytes.push((field << 3) | wireType);
  let rest = varint;
  for (; rest > 127; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 128);
  bytes.push(rest);
}
