import { hash, randomBytes } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import type { Caller } from "../../rules/access/caller.js";
import { identityOf, isStaff } from "../../rules/access/caller.js";
import { StoreUnavailable } from "../../store/engine.js";
import type { Store } from "../../store/store.js";
import { render, storedHtml } from "../view/html.js";
import type { Notice } from "../view/notice.js";

export const MAX_SESSIONS = 10_000;
export const MAX_SESSIONS_PER_CALLER = 10;

export interface Session {
  /** The cookie's value. */
  id: string;
  csrf: string;
  caller: Caller;
  /** Waiting for the next page. */
  notices: Notice[];
}

interface StoredSession extends Pick<Session, "csrf" | "caller"> {
  notices: (Pick<Notice, "tone"> & Record<"title" | "text", string>)[];
}

export function randomToken(): string {
  return randomBytes(32).toString("base64url");
}

/** Who is signed in. It is in the record, so any control plane takes any request. */
export class Sessions {
  constructor(
    private readonly store: Store,
    private readonly lifetimeMs: number,
  ) {}

  /** For a caller whose login has just passed the gate. A caller can displace only their own sign-ins. */
  start(caller: Caller): Promise<Session> {
    return this.store.write(async ({ signIns }) => {
      const now = this.store.clock();
      for (const old of (await signIns.of(identityOf(caller))).slice(MAX_SESSIONS_PER_CALLER - 1))
        await signIns.remove(old);
      // Staff must get in to un-block a domain, however busy the portal is.
      if (!isStaff(caller) && (await signIns.count(now)) >= MAX_SESSIONS)
        throw new Refusal(
          "LIMIT_EXCEEDED",
          `the portal holds at most ${MAX_SESSIONS} sign-ins; try again later`,
        );

      const session = {
        id: randomToken(),
        csrf: randomToken(),
        caller: { ...caller, signedIn: true },
        notices: [],
      };
      await signIns.add({
        idHash: hashOf(session.id),
        caller: identityOf(caller),
        endsAt: now + this.lifetimeMs,
        content: contentOf(session),
      });
      return session;
    });
  }

  async find(id: string): Promise<Session | undefined> {
    const content =
      id && (await this.store.read(({ signIns }) => signIns.find(hashOf(id), this.store.clock())));
    if (!content) return undefined;
    const { notices, ...rest }: StoredSession = JSON.parse(content);
    return {
      ...rest,
      id,
      notices: notices.map(({ tone, title, text }) => ({
        tone,
        title: storedHtml(title),
        text: text && storedHtml(text),
      })),
    };
  }

  /** Replaces the notices that wait for the next page. Losing them must not make a finished action look failed. */
  async leave(session: Session, notices: Notice[]): Promise<void> {
    if (session.notices.length + notices.length === 0) return;
    const content = contentOf({ ...session, notices });
    await this.store
      .write(({ signIns }) => signIns.update(hashOf(session.id), content))
      .catch((error) => {
        if (!(error instanceof StoreUnavailable)) throw error;
      });
  }

  end(id: string): Promise<void> {
    return this.store.write(({ signIns }) => signIns.remove(hashOf(id)));
  }
}

function hashOf(id: string): string {
  return hash("sha256", id, "base64url");
}

function contentOf({ csrf, caller, notices }: Session): string {
  const rendered = notices.map(({ tone, title, text }) => ({
    tone,
    title: render(title),
    text: render(text),
  }));
  return JSON.stringify({ csrf, caller, notices: rendered } satisfies StoredSession);
}
