import type { Session } from "better-auth";
import { getSession } from "better-auth/api";
import { keepAddress } from "./addresses.js";
import { rememberApproval } from "./grants.js";
import { proofOf, SESSION_FIELD, UNKNOWN } from "./proof.js";
import { ADDRESS_DROPS, mints, PASSKEY_REGISTRATION, RENEWALS } from "./routes.js";
import type { Call, Proof, SignedIn } from "./types.js";
import type { Visit } from "./visit.js";

/** Every stored session passes here, whichever route or server code makes it. */
export async function admitSession(
  visit: Visit,
  session: Session,
  call: Call | null | undefined,
): Promise<{ data: Record<string, string> }> {
  const caller = RENEWALS.includes(visit.path) ? call?.context.session : undefined;
  const proof = caller?.user.id === session.userId ? proofOf(caller.session) : visit.proof;
  await visit.admit(await visit.store.findUserById(session.userId), proof);
  visit.begun.add(session.token);
  return { data: { [SESSION_FIELD]: JSON.stringify(proof) } };
}

/** An address may have been verified between the decision and the write, too early to find this session. */
export async function confirmSession(visit: Visit, session: Session): Promise<void> {
  if (!visit.begun.has(session.token)) return;
  const proof = SESSION_FIELD in session ? proofOf(session) : visit.proof;
  const refusal = await visit.decide(await visit.store.findUserById(session.userId), proof);
  if (!refusal) return;
  await visit.store.deleteSession(session.token);
  throw visit.refuse(refusal);
}

/** A session that a hook made up, as for an API key, is in no store and so passes no database hook. */
export async function admitMadeUp(
  visit: Visit,
  { session, user }: SignedIn,
  pluginId: string,
): Promise<void> {
  const key = pluginId === "api-key";
  if (!key && (SESSION_FIELD in session || (session.token && (await visit.store.findSession(session.token)))))
    return;
  const proof: Proof = key ? { method: "NATIVE_KEY" } : UNKNOWN;
  await visit.admit((await visit.store.findUserById(user.id)) ?? user, proof);
  Object.assign(session, { [SESSION_FIELD]: JSON.stringify(proof) });
}

/** Checks the session that `headers` carry, on routes that would mint from it or drop its address. */
export async function screenCaller(
  visit: Visit,
  headers: Headers | undefined,
  known?: SignedIn,
): Promise<void> {
  const { path, call, setup } = visit;
  const minting = mints(call) || setup.options.mintingRoutes?.includes(path);
  if (!minting && !ADDRESS_DROPS.includes(path) && path !== "/admin/update-user") return;
  const caller = known ?? call.context.session ?? (await peekSession(call, headers));
  if (!caller) return;
  visit.callers.add(String(caller.user.id));
  if (ADDRESS_DROPS.includes(path)) await keepAddress(visit, await visit.store.findUserById(caller.user.id));
  if (!minting) return;
  const proof = path === PASSKEY_REGISTRATION ? visit.proof : proofOf(caller.session);
  // A cached cookie may hold an older address than the store. Without a database, it is all there is.
  await visit.admit((await visit.store.findUserById(caller.user.id)) ?? caller.user, proof);
  if (path === "/device/approve") await rememberApproval(visit, caller);
}

/** Reads on a copy of the context: a session left on the real one would override the route's own reading. */
async function peekSession({ context }: Call, headers: Headers | undefined): Promise<SignedIn | null> {
  if (!headers) return null;
  const input = { context: { ...context }, method: "GET" as const, headers, query: { disableRefresh: true } };
  return (await getSession()(input)) as SignedIn | null;
}
