import { isAddress } from "./describe-login.js";
import type { MayExtend } from "./extension.js";
import type { Callbacks, Claims, Config, EncodeParams, Library, Origin, User } from "./types.js";

/**
 * The token's `domaingate` claim. Both libraries issue the token anew at every read, with a new expiry. So the claim
 * holds the lifetime that the gate last allowed, in seconds since 1970, and the token is encoded to end with it.
 */
export interface Grant extends Origin {
  userId?: string;
  /** Both are absent until the token is encoded. */
  from?: number;
  until?: number;
}

const DEFAULT_MAX_AGE = 30 * 24 * 60 * 60;
/** The share of its lifetime after which a session is extended, so that not every read is a decision. */
const DUE_AFTER = 0.01;

/** The grant for a token that is being read: a new one, the same one, or none if the session is over. */
export async function renew(token: Claims, config: Config, mayExtend: MayExtend): Promise<Grant | undefined> {
  const predating = { method: "OTHER", addresses: [], userId: token.sub, until: token.exp };
  const grant = (token.domaingate ?? predating) as Grant;
  const { from, until, ...renewed } = grant;
  const now = Date.now() / 1000;
  if (from && until && now < from + DUE_AFTER * (until - from)) return grant;

  async function findUser(): Promise<User> {
    const stored = grant.userId && (await config.adapter?.getUser?.(grant.userId));
    if (stored) return stored;
    const email = isAddress(token.email) ? token.email : grant.addresses[0];
    if (!email && grant.method === "OTHER")
      throw new Error("its token predates the gate and names no address");
    return { id: grant.userId, name: token.name as string | undefined, email };
  }
  if (await mayExtend(grant, findUser)) return renewed;
  // The token itself may be valid for longer, if middleware without the gate has issued it anew.
  return until && until <= now ? undefined : grant;
}

export function encodeWithinGrant(config: Config, library: Library): Library["encode"] {
  const encode = config.jwt?.encode ?? library.encode;
  return (params: EncodeParams) => {
    const grant = params.token?.domaingate as Grant | undefined;
    // The cookies of an OAuth exchange come here too.
    if (!grant) return encode(params);
    const now = Math.floor(Date.now() / 1000);
    const lifetime = Math.min(params.maxAge ?? DEFAULT_MAX_AGE, config.session?.maxAge ?? Infinity);
    const until = Math.min(grant.until ?? Infinity, now + lifetime);
    const token = { ...params.token, domaingate: { ...grant, from: grant.from ?? now, until } };
    return encode({ ...params, token, maxAge: until - now });
  };
}

/** The `session` callback. The libraries would report the expiry of a session that was extended. */
export function reportTrueExpiry(config: Config, log: (error: Error) => void): Callbacks["session"] {
  const own = config.callbacks?.session;
  return (params) => {
    if (!params.token)
      log(new Error("withDomaingate must be given the adapter too, or it cannot stop a session's extension"));
    const until = (params.token?.domaingate as Grant | undefined)?.until;
    const session = { ...params.session, ...(until && { expires: new Date(until * 1000).toISOString() }) };
    if (own) return own({ ...params, session });
    const { name, email, image } = session.user ?? {};
    return { user: { name, email, image }, expires: session.expires };
  };
}
