import { guardAddress } from "./addresses.js";
import { guardExtension } from "./extension.js";
import { guardOneTimeToken, guardTokenGrant } from "./grants.js";
import { guardMailLogin, guardPhoneLogin, guardProviderLogin } from "./logins.js";
import type { Setup } from "./setup.js";
import { guardSsoAccount } from "./sso.js";
import type { Call } from "./types.js";
import { Visit, visitOf } from "./visit.js";
import { guardProviderDeletion, guardUnlink } from "./vouched.js";

/** Each wraps those before it, so a route meets the last one first. */
const GUARDS = [
  guardAddress,
  guardUnlink,
  guardProviderDeletion,
  guardExtension,
  guardMailLogin,
  guardPhoneLogin,
  guardProviderLogin,
  guardSsoAccount,
  guardOneTimeToken,
  guardTokenGrant,
];

/** Begins a call's visit at its first `before` hook, and gives that call alone a guarded adapter. */
export function enter(call: Call): Visit | undefined {
  const { context } = call;
  const setup = (context as { domaingate?: Setup }).domaingate;
  const outer = visitOf(call);
  if (!setup || outer?.call.context === context) return outer;
  // An endpoint that dispatches another passes on a copy of its context.
  const visit = new Visit(setup, call, outer?.store ?? context.internalAdapter, outer?.decisions);
  let internalAdapter = visit.store;
  for (const guard of GUARDS) internalAdapter = { ...internalAdapter, ...guard(visit, internalAdapter) };
  Object.assign(context, { domaingateVisit: visit, internalAdapter });
  return visit;
}
