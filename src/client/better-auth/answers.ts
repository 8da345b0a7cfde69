import type { GenericEndpointContext } from "better-auth";
import { isAPIError } from "better-auth/api";
import { deleteSessionCookie } from "better-auth/cookies";
import { proofOf, SESSION_FIELD } from "./proof.js";
import { withRefusal } from "./refusal.js";
import { REUSES } from "./routes.js";
import type { Call, RefusalBody } from "./types.js";
import type { Visit } from "./visit.js";

type Answered = GenericEndpointContext & { context: { returned?: unknown; responseHeaders?: Headers } };

/** `verifyApiKey` is a way in with no session and no route, so it is known by its answer. */
export async function admitVerifiedKey(visit: Visit, returned: unknown): Promise<object | undefined> {
  const { valid, key } = Object(returned);
  if (valid !== true || !key?.referenceId) return undefined;
  // An organization's key has no user, and so no address.
  if (visit.setup.options.organizationKeys?.includes(key.configId)) return undefined;
  const user = await visit.store.findUserById(key.referenceId);
  const error = user && (await visit.decide(user, { method: "NATIVE_KEY" }));
  return error ? { valid: false, error, key: null } : undefined;
}

/** The JWT plug-in signs a token into each `/get-session` answer. A refused session keeps the answer only. */
export async function withholdsJwt(visit: Visit, { context }: Call): Promise<boolean> {
  const caller = context.session ?? context.newSession;
  if (!caller) return false;
  const user = (await visit.store.findUserById(caller.user.id)) ?? caller.user;
  return !(await visit.allows(user, proofOf(caller.session)));
}

/** A cached cookie outlives its session's row, and a route may write it again with a verified address in it. */
export async function dropEndedSession(visit: Visit, endpoint: Answered): Promise<void> {
  const { newSession, responseHeaders, returned } = endpoint.context;
  if (newSession && visit.begun.has(newSession.session.token)) return;
  const refusal = await refusalOfCaller(visit, endpoint);
  if (!refusal) return;
  responseHeaders?.delete("set-cookie");
  endpoint.context.setNewSession(null);
  deleteSessionCookie(endpoint);
  if (!isAPIError(returned)) throw visit.refuse(refusal);
  const location = responseHeaders?.get("location");
  if (location && !visit.refusal) relocate(endpoint, withRefusal(location, refusal, visit.call));
}

/** A plug-in may hand over a session that it found, or that it wrote to the database past every hook. */
export async function admitHandedSession(visit: Visit, endpoint: Answered): Promise<void> {
  const { newSession, session: caller, responseHeaders, authCookies, secret } = endpoint.context;
  const session = newSession?.session;
  if (!session || visit.begun.has(session.token) || REUSES.includes(visit.path)) return;
  const held = [caller?.session.token, await endpoint.getSignedCookie(authCookies.sessionToken.name, secret)];
  if (held.includes(session.token)) return;
  const stamped = Boolean(session[SESSION_FIELD]);
  const user = await visit.store.findUserById(session.userId);
  const refusal = await visit.decide(user, stamped ? proofOf(session) : visit.proof);
  if (!refusal) return;
  for (const header of ["set-cookie", "set-auth-token", "set-ott", "location"])
    responseHeaders?.delete(header);
  endpoint.context.setNewSession(null);
  if (!stamped) await visit.store.deleteSession(session.token);
  throw visit.refuse(refusal);
}

/** A provider's callback redirects with the code and message alone. */
export function completeRedirect({ refusal, call }: Visit, endpoint: Answered): void {
  const location = endpoint.context.responseHeaders?.get("location");
  if (
    refusal &&
    location &&
    new URL(location, call.context.baseURL).searchParams.get("error") === refusal.code
  )
    relocate(endpoint, withRefusal(location, refusal, call));
}

async function refusalOfCaller(visit: Visit, endpoint: Answered): Promise<RefusalBody | undefined> {
  const { session: before, newSession: after, authCookies, secret } = endpoint.context;
  if (visit.ended.size > 0) {
    const token = await endpoint.getSignedCookie(authCookies.sessionToken.name, secret);
    const refusal = visit.ended.get(token || "");
    if (refusal) return refusal;
  }
  if (before && before.user.id === visit.verified?.id)
    return visit.decide(visit.verified, proofOf(before.session));
  if (!before || !after?.user.emailVerified || before.session.token !== after.session.token) return undefined;
  if (before.user.emailVerified && before.user.email === after.user.email) return undefined;
  return visit.decide(after.user, proofOf(after.session));
}

function relocate({ context }: Answered, location: string): void {
  context.responseHeaders?.set("location", location);
  if (isAPIError(context.returned) && context.returned.headers instanceof Headers)
    context.returned.headers.set("location", location);
}
