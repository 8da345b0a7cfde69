import type { IncomingHttpHeaders } from "node:http2";
import { fromBinary } from "@bufbuild/protobuf";
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import { ErrorInfoSchema, StatusSchema } from "../../gen/google/rpc/status_pb.js";
import { GateError } from "../gate-error.js";

/** gRPC's status codes, by number. */
const CODES = [
  "OK",
  "CANCELLED",
  "UNKNOWN",
  "INVALID_ARGUMENT",
  "DEADLINE_EXCEEDED",
  "NOT_FOUND",
  "ALREADY_EXISTS",
  "PERMISSION_DENIED",
  "RESOURCE_EXHAUSTED",
  "FAILED_PRECONDITION",
  "ABORTED",
  "OUT_OF_RANGE",
  "UNIMPLEMENTED",
  "INTERNAL",
  "UNAVAILABLE",
  "DATA_LOSS",
  "UNAUTHENTICATED",
];

/** How gRPC reads the answer of a proxy that knows only HTTP. */
const CODE_OF_HTTP: Record<string, string> = {
  400: "INTERNAL",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "UNIMPLEMENTED",
  429: "UNAVAILABLE",
  502: "UNAVAILABLE",
  503: "UNAVAILABLE",
  504: "UNAVAILABLE",
};

export interface Status {
  code: string;
  message: string;
  reason?: string;
}

export function codeName(number: number): string {
  return CODES[number] ?? "UNKNOWN";
}

/** The status in a call's headers or trailers, if they end it. */
export function statusOf(headers: IncomingHttpHeaders): Status | undefined {
  const { ":status": http = "200", "grpc-status": code, "grpc-message": message = "" } = headers;
  if (code !== undefined)
    return { code: codeName(Number(code)), message: unescaped(String(message)), reason: reasonOf(headers) };
  if (String(http) === "200") return undefined;
  return { code: CODE_OF_HTTP[String(http)] ?? "UNKNOWN", message: `the answer had HTTP status ${http}` };
}

export function undecided({ code, message, reason }: Status): GateError {
  // A deadline is the same error whichever side sees it pass first.
  const stated = code === "DEADLINE_EXCEEDED" ? undefined : reason;
  return new GateError(`the gate decided nothing: ${message}`, code === "OK" ? "INTERNAL" : code, stated);
}

function unescaped(message: string): string {
  try {
    return decodeURIComponent(message);
  } catch {
    return message;
  }
}

function reasonOf(headers: IncomingHttpHeaders): string | undefined {
  try {
    const bytes = Buffer.from(String(headers["grpc-status-details-bin"] ?? ""), "base64");
    const [detail] = fromBinary(StatusSchema, bytes).details;
    return detail && anyUnpack(detail, ErrorInfoSchema)?.reason;
  } catch {
    return undefined;
  }
}
