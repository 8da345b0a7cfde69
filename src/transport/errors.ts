import { type Reason, Refusal } from "../base/refusal.js";
import type { Logger } from "../ops/log.js";

/** The status codes in use, by the numbers that gRPC and Connect share. */
const CODES = {
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  UNAUTHENTICATED: 16,
} as const;

export const STATUS_OF: Record<Reason, keyof typeof CODES> = {
  INVALID_ARGUMENT: "INVALID_ARGUMENT",
  INTERNAL: "INTERNAL",
  NOT_READY: "UNAVAILABLE",
  TOO_STALE: "UNAVAILABLE",
  REVISION_NOT_REACHED: "UNAVAILABLE",
  UNAUTHENTICATED: "UNAUTHENTICATED",
  TOO_MANY_ATTEMPTS: "RESOURCE_EXHAUSTED",
  LOGIN_REFUSED: "PERMISSION_DENIED",
  PERMISSION_DENIED: "PERMISSION_DENIED",
  NOT_SOLE_OWNER: "PERMISSION_DENIED",
  NOT_FOUND: "NOT_FOUND",
  ALREADY_EXISTS: "ALREADY_EXISTS",
  IN_USE: "FAILED_PRECONDITION",
  DOMAIN_NOT_VERIFIED: "FAILED_PRECONDITION",
  DOMAIN_HELD_ELSEWHERE: "FAILED_PRECONDITION",
  DNS_RECORD_MISSING: "FAILED_PRECONDITION",
  DNS_RECORD_MISMATCH: "FAILED_PRECONDITION",
  DNS_RESOLVER_FAILED: "UNAVAILABLE",
  LOCKOUT_NOT_ACKNOWLEDGED: "FAILED_PRECONDITION",
  REVISION_CONFLICT: "ABORTED",
  REQUEST_ID_REUSED: "INVALID_ARGUMENT",
  RECORD_BEHIND_FEED: "FAILED_PRECONDITION",
  LIMIT_EXCEEDED: "RESOURCE_EXHAUSTED",
  RATE_LIMITED: "RESOURCE_EXHAUSTED",
  DEPENDENCY_UNAVAILABLE: "UNAVAILABLE",
  OUTCOME_UNKNOWN: "UNAVAILABLE",
  OVERLOADED: "UNAVAILABLE",
  DEADLINE_EXCEEDED: "DEADLINE_EXCEEDED",
};

export interface WireError {
  code: number;
  message: string;
  info: { reason: Reason; domain: string; metadata: Record<string, string> };
}

/** The one translator from a thrown value to the wire. What is unexpected stays in the log. */
export function toWireError(error: unknown, log: Logger): WireError {
  if (!(error instanceof Refusal)) {
    log.error({ err: error }, "a call failed unexpectedly");
    return toWireError(new Refusal("INTERNAL", "the server failed unexpectedly; its log has the cause"), log);
  }
  const { reason, message, metadata } = error;
  // A message that quotes shortened text may hold half of a surrogate pair, which no protocol can carry.
  return {
    code: CODES[STATUS_OF[reason]],
    message: message.toWellFormed(),
    info: { reason, domain: "domaingate", metadata: { ...metadata } },
  };
}
