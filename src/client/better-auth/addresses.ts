import { getCurrentAdapter, type User, type Where } from "better-auth";
import { ADDRESS_GOVERNED, GATE_UNAVAILABLE } from "../../policy/refusal-text.js";
import { proofOf } from "./proof.js";
import { refusalOf } from "./refusal.js";
import type { Store } from "./types.js";
import type { Visit } from "./visit.js";

export const TOKEN_TABLES = { oauthAccessToken: "userId", oauthRefreshToken: "userId" };

/** Wraps the adapter, because Better Auth's `user.update` hook is not told whose row it is. */
export function guardAddress(visit: Visit, store: Store): Partial<Store> {
  async function update<T>(
    user: User | null | undefined,
    data: Partial<User>,
    write: () => Promise<T>,
  ): Promise<T> {
    if (!user) return write();
    const email = data.email === undefined ? user.email : String(data.email ?? "").toLowerCase();
    const next = { ...user, email, emailVerified: Boolean(data.emailVerified ?? user.emailVerified) };
    const moved = email !== user.email.toLowerCase() && email !== user.email;
    const unverified = user.emailVerified && data.emailVerified !== undefined && !data.emailVerified;
    if ((moved && email !== visit.vouched) || unverified) await keepAddress(visit, user);
    if (moved && email === visit.vouched) await visit.admit(user);
    if (!next.emailVerified || (user.emailVerified && !moved)) return write();
    // Before, so that no session ever shows the address; after, for one that began in between.
    await endRefusedSessions(visit, next);
    const written = await write();
    visit.verified = next;
    await endRefusedSessions(visit, next, true);
    return written;
  }
  const touches = (data: object): boolean => "email" in data || "emailVerified" in data;
  return {
    updateUser: async (id, data) =>
      update(touches(data) ? await store.findUserById(id) : null, data, () => store.updateUser(id, data)),
    updateUserByEmail: async (email, data) =>
      update(touches(data) ? (await store.findUserByEmail(email))?.user : null, data, () =>
        store.updateUserByEmail(email, data),
      ),
    async deleteUser(id) {
      await keepAddress(visit, await store.findUserById(id));
      return store.deleteUser(id);
    },
  };
}

/** Refuses to part a user from an address that a policy restricts, unless staff or their directory ask. */
export async function keepAddress(visit: Visit, user: User | null): Promise<void> {
  if (!user || (/^\/(admin|scim)\//.test(visit.path) && !visit.callers.has(String(user.id)))) return;
  if ((await visit.holdsAddress(user)) && (await visit.discover(user.email)))
    throw visit.refuse(refusalOf(ADDRESS_GOVERNED));
}

/** Deletes a user's rows from those of the plug-ins' tables that exist. `tables` names each one's user column. */
export async function deleteRows(
  visit: Visit,
  userId: string,
  tables: Record<string, string>,
  where: Where[] = [],
): Promise<void> {
  const { context } = visit.setup;
  const adapter = await getCurrentAdapter(context.adapter);
  for (const [model, field] of Object.entries(tables))
    if (context.tables[model])
      await adapter.deleteMany({ model, where: [{ field, value: userId }, ...where] });
}

/** With no answer before the write, nothing is ended or written, and the link can be used again. */
async function endRefusedSessions(visit: Visit, user: User, written: boolean = false): Promise<void> {
  const { store, setup } = visit;
  const sessions = await store.listSessions(user.id, { onlyActiveSessions: true });
  for (const session of sessions) {
    const refusal = await visit.decide(user, proofOf(session));
    if (!refusal) continue;
    if (refusal.code === GATE_UNAVAILABLE && !written) throw visit.refuse(refusal);
    visit.ended.set(session.token, refusal);
    await store.deleteSession(session.token);
  }
  // The list stops at a limit, and OAuth tokens outlive their sessions. How those began is unknown.
  const cut = sessions.length >= setup.listLimit;
  if (written || !(cut || setup.context.hasPlugin("oauth-provider")) || !(await visit.discover(user.email)))
    return;
  if (cut) await store.deleteUserSessions(user.id);
  await deleteRows(visit, user.id, TOKEN_TABLES);
}
