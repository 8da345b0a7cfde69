import { proofOf } from "./proof.js";
import type { SignedIn, Store } from "./types.js";
import type { Visit } from "./visit.js";

/** Better Auth extends a session that is in use. Without an allow, it keeps the end that it has. */
export function guardExtension(visit: Visit, store: Store): Partial<Store> {
  return {
    async updateSession(token, data) {
      const found = data.expiresAt && (await store.findSession(token));
      if (!found) return store.updateSession(token, data);
      const expiresAt = new Date(found.session.expiresAt);
      const refused = new Date(data.expiresAt as Date) > expiresAt && !(await mayExtend(visit, found));
      return store.updateSession(token, refused ? { ...data, expiresAt } : data);
    },
  };
}

async function mayExtend(visit: Visit, { session, user }: SignedIn): Promise<boolean> {
  const proof = proofOf(session);
  const { impersonatedBy } = Object(session);
  if (impersonatedBy && !(await visit.allows(await visit.store.findUserById(impersonatedBy), proof)))
    return false;
  return visit.allows((await visit.store.findUserById(user.id)) ?? user, proof);
}
