import type { ErrorReason } from "../gen/domaingate/v1/error_reason_pb.js";

export type Reason = Exclude<keyof typeof ErrorReason, "UNSPECIFIED">;

/** An expected failure. Its message goes to the caller, so it never holds an address or a secret. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly reason: Reason,
    message: string,
    readonly metadata: Record<string, string> = {},
  ) {
    super(message);
  }
}

export function invalid(message: string): Refusal {
  return new Refusal("INVALID_ARGUMENT", message);
}

/** Runs `work`, and says where any refusal from it arose. */
export function at<T>(place: string, work: () => T, metadata?: Record<string, string>): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.reason, `${place}: ${error.message}`, { ...metadata, ...error.metadata });
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
