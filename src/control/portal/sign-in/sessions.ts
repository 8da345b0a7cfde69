import { randomBytes } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import { type Caller, identityOf, isStaff } from "../../rules/access/caller.js";
import type { Notice } from "../view/notice.js";

export const MAX_SESSIONS = 10_000;
export const MAX_SESSIONS_PER_CALLER = 10;

export interface Session {
  /** The cookie's value. */
  id: string;
  csrf: string;
  caller: Caller;
  endsAt: number;
  /** Waiting for the next page. */
  notices: Notice[];
}

export function randomToken(): string {
  return randomBytes(32).toString("base64url");
}

/** Who is signed in, oldest first. A caller can displace only their own sign-ins. */
export class Sessions {
  readonly #byId = new Map<string, Session>();
  readonly #byCaller = new Map<string, Set<Session>>();

  constructor(private readonly lifetimeMs: number) {}

  /** For a caller whose login has just passed the gate. */
  start(caller: Caller): Session {
    for (const session of this.#byId.values()) {
      if (session.endsAt > Date.now()) break;
      this.end(session);
    }
    const own = this.#byCaller.get(identityOf(caller)) ?? new Set();
    const [oldest] = own;
    if (oldest && own.size >= MAX_SESSIONS_PER_CALLER) this.end(oldest);
    // Staff must get in to un-block a domain, however busy the portal is.
    if (this.#byId.size >= MAX_SESSIONS && !isStaff(caller))
      throw new Refusal(
        "LIMIT_EXCEEDED",
        `the portal holds at most ${MAX_SESSIONS} sign-ins; try again later`,
      );

    const session: Session = {
      id: randomToken(),
      csrf: randomToken(),
      caller: { ...caller, signedIn: true },
      endsAt: Date.now() + this.lifetimeMs,
      notices: [],
    };
    this.#byId.set(session.id, session);
    this.#byCaller.set(identityOf(caller), own.add(session));
    return session;
  }

  find(id: string): Session | undefined {
    const session = this.#byId.get(id);
    return session && session.endsAt > Date.now() ? session : undefined;
  }

  end(session: Session): void {
    const identity = identityOf(session.caller);
    const own = this.#byCaller.get(identity);
    this.#byId.delete(session.id);
    own?.delete(session);
    if (own?.size === 0) this.#byCaller.delete(identity);
  }
}
