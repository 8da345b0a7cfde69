import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../base/refusal.js";
import type { Gate } from "../../types.js";
import { toLogin } from "./describe-login.js";
import type { Options } from "./options.js";
import type { Origin, User } from "./types.js";

/** Whether a session may be made longer. It never rejects: with no answer, the session stays as it is. */
export type MayExtend = (origin: Origin, findUser: () => Promise<User>) => Promise<boolean>;

/** Every page may read the session, so once a call has timed out, the next ones wait only this long. */
const OUTAGE_WAIT_MS = 100;
const timedOut = new WeakSet<Gate>();

export function askBeforeExtending(options: Options, log: (error: Error) => void): MayExtend {
  const { gate } = options;
  const ask: MayExtend = async (origin, findUser) => {
    try {
      const decision = await gate.evaluate(await toLogin(origin, await findUser(), options));
      timedOut.delete(gate);
      return decision.allowed === true;
    } catch (error) {
      if ((error as { code?: string } | undefined)?.code === "DEADLINE_EXCEEDED") timedOut.add(gate);
      log(new Error(`a session was not extended: ${messageOf(error)}`, { cause: error }));
      return false;
    }
  };
  return (origin, findUser) => {
    const answer = ask(origin, findUser);
    return timedOut.has(gate) ? Promise.race([answer, sleep(OUTAGE_WAIT_MS, false)]) : answer;
  };
}
