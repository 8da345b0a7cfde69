import type { Caller } from "../../rules/access/caller.js";
import type { Authority } from "../../rules/authority.js";
import type { Exchange } from "../http/exchange.js";

/** A route that needs no session. A Refusal from it is shown on the sign-in page. */
export type Step = (exchange: Exchange) => Promise<void> | void;

/** Starts a session for a caller whose login has passed the gate, and goes on to a path of the portal. */
export type Admit = (exchange: Exchange, caller: Caller, to?: string) => Promise<void>;

/** By "METHOD /path". */
export function extraSignInSteps(_authority: Authority, _admit: Admit): [string, Step][] {
  return [];
}
