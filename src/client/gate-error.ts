/** Nothing was decided, so the login must not go through. The message holds no address. */
export class GateError extends Error {
  override readonly name = "GateError";

  constructor(
    message: string,
    /** The name of a gRPC status, such as `UNAVAILABLE`, `DEADLINE_EXCEEDED` or `INVALID_ARGUMENT`. */
    readonly code: string,
    /** The sidecar's ErrorReason, such as `NOT_READY`, if the error came from it. */
    readonly reason?: string,
  ) {
    super(message);
  }
}
