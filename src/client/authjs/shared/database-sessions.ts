import { AsyncLocalStorage } from "node:async_hooks";
import type { MayExtend } from "./extension.js";
import type { Adapter, Origin } from "./types.js";

/**
 * A session's row has no column for how the session began, so that goes at the end of its token. The whole token is
 * the row's key, so its holder cannot change that part.
 */
const MARK = ".dg.";
/** What an indexed text column holds in MySQL. */
const MAX_TOKEN_LENGTH = 191;
const SEPARATOR = "\0";
const UNKNOWN: Origin = { method: "OTHER", addresses: [] };

const logins = new AsyncLocalStorage<{ origin?: Origin }>();

/**
 * `createSession` is told nothing of the login. What `signIn` puts here reaches it through the request's async
 * context, provided that this is called before `signIn` first waits. Otherwise the session's origin is unknown.
 */
export function beginLogin(): { origin?: Origin } {
  const login = {};
  logins.enterWith(login);
  return login;
}

export function gateAdapter(adapter: Adapter, mayExtend: MayExtend): Adapter {
  const { createSession, updateSession, getSessionAndUser } = adapter;
  const gated = { ...adapter };
  if (createSession)
    gated.createSession = async (session) => {
      const login = logins.getStore() ?? {};
      const sessionToken = withOrigin(session.sessionToken, login.origin ?? UNKNOWN);
      login.origin = undefined;
      if (sessionToken === session.sessionToken) return createSession(session);
      try {
        return await createSession({ ...session, sessionToken });
      } catch {
        // The column may take nothing but a UUID.
        return createSession(session);
      }
    };
  if (updateSession)
    gated.updateSession = async (change) => {
      const found = await getSessionAndUser?.(change.sessionToken);
      if (!found) return null;
      if (change.expires === undefined || change.expires <= found.session.expires)
        return updateSession(change);
      // The stored token, since a database that ignores case also finds the row by an altered one.
      const origin = originOf(found.session.sessionToken);
      const allowed = origin && (await mayExtend(origin, async () => found.user));
      return allowed ? updateSession(change) : found.session;
    };
  return gated;
}

/** With a bare mark, the session is never extended: it had addresses that must count, and they do not fit. */
function withOrigin(token: string, { connector = "", issuer = "", addresses }: Origin): string {
  if (!connector && addresses.length === 0) return token;
  const fields = [connector, issuer, ...addresses];
  const marked = token + MARK + Buffer.from(fields.join(SEPARATOR)).toString("base64url");
  if (marked.length <= MAX_TOKEN_LENGTH && !fields.join().includes(SEPARATOR)) return marked;
  return connector ? withOrigin(token, { ...UNKNOWN, addresses }) : token + MARK;
}

function originOf(token: string): Origin | undefined {
  const [, encoded] = String(token).split(MARK);
  if (encoded === undefined) return UNKNOWN;
  if (encoded === "") return undefined;
  const [connector, issuer, ...addresses] = Buffer.from(encoded, "base64url").toString().split(SEPARATOR);
  return connector ? { method: "FEDERATION", connector, issuer, addresses } : { ...UNKNOWN, addresses };
}
