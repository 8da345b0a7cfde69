import { domainToASCII, domainToUnicode } from "node:url";
import type { Session, User, Where } from "better-auth";
import { APIError } from "better-auth/api";
import { GATE_UNAVAILABLE } from "../../policy/refusal-text.js";
import { pagesOf } from "./pages.js";
import { proofOf, UNKNOWN } from "./proof.js";
import type { Proof, Recheck } from "./types.js";
import type { Visit } from "./visit.js";

/** Ends each session whose login would be refused now, and counts them. Without an answer it throws, and can be repeated. */
export async function recheckSessions(visit: Visit, { domain, minRevision }: Recheck): Promise<number> {
  if (domain !== undefined && (typeof domain !== "string" || !domainToASCII(domain)))
    throw new APIError("BAD_REQUEST", { message: "domain must be a domain name, or absent for every user" });
  visit.minRevision = minRevision === undefined ? undefined : Number(minRevision);
  if (minRevision !== undefined && !/^\d+$/.test(String(minRevision)))
    throw new APIError("BAD_REQUEST", { message: "minRevision must be a whole number" });
  const { context, options } = visit.setup;
  // Only the application knows whose further addresses are at the domain.
  const spellings = domain && !options.moreAddresses ? [domainToASCII(domain), domainToUnicode(domain)] : [];
  const where = spellings.map(
    (value): Where => ({ field: "email", operator: "ends_with", value, connector: "OR" }),
  );
  let ended = 0;
  for await (const user of pagesOf<User>(context.adapter, "user", where)) {
    ended += await recheckUser(visit, user);
    visit.decisions.clear();
  }
  return ended;
}

async function recheckUser(visit: Visit, user: User): Promise<number> {
  const { store, setup } = visit;
  async function refuses(proof: Proof): Promise<boolean> {
    const refusal = await visit.decide(user, proof);
    if (refusal?.code === GATE_UNAVAILABLE) throw visit.refuse(refusal);
    return refusal !== undefined;
  }
  const sessions = await store.listSessions(user.id, { onlyActiveSessions: true });
  // The list stops at a limit, and how the sessions past it began is unknown.
  if (sessions.length >= setup.listLimit && (await refuses(UNKNOWN))) {
    await store.deleteUserSessions(user.id);
    return sessions.length + (await endImpersonations(visit, user));
  }
  let ended = 0;
  for (const session of sessions) {
    if (!(await refuses(proofOf(session)))) continue;
    await store.deleteSession(session.token);
    ended++;
  }
  return ended && ended + (await endImpersonations(visit, user));
}

/** An admin who impersonates someone holds a session that is listed under that person. */
async function endImpersonations({ store, setup: { context } }: Visit, admin: User): Promise<number> {
  const { session, secondaryStorage } = context.options;
  if (!context.hasPlugin("admin") || (secondaryStorage && !session?.storeSessionInDatabase)) return 0;
  const tokens: string[] = [];
  const where = [{ field: "impersonatedBy", value: admin.id }];
  for await (const { token } of pagesOf<Session>(context.adapter, "session", where)) tokens.push(token);
  for (const token of tokens) await store.deleteSession(token);
  return tokens.length;
}
