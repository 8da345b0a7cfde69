import type { BetterAuthOptions } from "better-auth";
import type { Visit } from "./visit.js";

type Validate = NonNullable<NonNullable<BetterAuthOptions["user"]>["validateUserInfo"]>;
type Data = Parameters<Validate>[0];
type Verdict = ReturnType<Validate>;

/** Wraps the application's `validateUserInfo` for this call alone. One that a plug-in sets at start would be replaced by it. */
export function wrapValidation(
  { call: { context } }: Visit,
  wrapper: (data: Data, validate: (data: Data) => Verdict) => Promise<Awaited<Verdict>>,
): void {
  const { options } = context;
  const validateUserInfo: Validate = (data, endpoint) =>
    wrapper(data, (passed) => options.user?.validateUserInfo?.(passed, endpoint));
  context.options = { ...options, user: { ...options.user, validateUserInfo } };
}
