import type { ErrorReason } from "../gen/domaingate/v1/error_reason_pb.js";

export type Reason = Exclude<keyof typeof ErrorReason, "UNSPECIFIED">;

/** What would get a caller past a refusal. A rule names it, and the command line words it with its own flags. */
export type Remedy =
  | "acknowledge_lockout"
  | "assume_verified"
  | "audit_keep"
  | "force"
  | "insight_people"
  | "keep_existing"
  | "list_keys"
  | "prepare_signing_key"
  | "restore"
  | "unblock_or_import";

/** A refusal's details. They travel as ErrorInfo.metadata, so each is text and none is ever renamed. */
export interface Details {
  remedy?: Remedy;
  /** The domain that the refusal is about. */
  domain?: string;
  /** The place of the refused entry in the request's list. */
  index?: string;
  /** The request's field that was refused, the place in it if it is a list, and what is wrong, as a clause. */
  field?: string;
  fieldIndex?: string;
  problem?: string;
  /** With LOGIN_REFUSED: the decision's reason, and the connector that it requires. */
  reason?: string;
  requiredConnector?: string;
  requiredConnectorDisplayName?: string;
  /** With TOO_MANY_ATTEMPTS: the reason that the call would have been refused with. */
  refusal?: Reason;
  /** With RATE_LIMITED. */
  retryAfterSeconds?: string;
}

/** An expected failure. Its message goes to the caller, so it never holds an address or a secret. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly reason: Reason,
    message: string,
    readonly metadata: Details = {},
  ) {
    super(message);
  }
}

export function invalid(message: string, details?: Details): Refusal {
  return new Refusal("INVALID_ARGUMENT", message, details);
}

/** Runs `work`, and says where any refusal from it arose. */
export function at<T>(place: string, work: () => T, metadata?: Details): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.reason, `${place}: ${error.message}`, { ...metadata, ...error.metadata });
  }
}

/** Runs `work`, and blames any refusal from it on a field of the request, or on one item of that field. */
export function inField<T>(field: string, work: () => T, index?: number): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const [place, item] =
      index === undefined ? [field] : [`${field}[${index}]`, { fieldIndex: String(index) }];
    const details = { ...error.metadata, field, ...item, problem: error.message };
    throw new Refusal(error.reason, `${place}: ${error.message}`, details);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
