import { hashOfIdentity } from "../../../feed/insight-report.js";
import { generateSealingKey } from "../../../feed/sealing.js";
import type { InsightMode } from "../../../policy/impact.js";
import type { Records } from "../../store/store.js";
import type { PeopleTable } from "../../store/tables/people.js";
import type { Transaction } from "../transaction.js";

export const DAY_MS = 86_400_000;
/** Today included. */
export const DAYS_KEPT = 30;
/** An older sample is dropped on arrival, so an erasure need not be remembered for longer. */
export const MAX_SAMPLE_AGE_MS = DAY_MS;

export const KEPT: Record<PeopleTable, { ms: number; byDomain: number; inAll: number }> = {
  insight_people: { ms: DAYS_KEPT * DAY_MS, byDomain: 10_000, inAll: 1_000_000 },
  insight_refusals: { ms: 7 * DAY_MS, byDomain: 1000, inAll: 1_000_000 },
};

export function dayOf(timeMs: number): number {
  return Math.floor(timeMs / DAY_MS);
}

/** Sets what is learnt from now on. A lower mode erases what only the higher one may hold. */
export async function setInsightMode(
  { loginCounts, connectorLogins, people, expired, now }: Records,
  mode: InsightMode,
): Promise<void> {
  const old = await loginCounts.settings();
  if (old.mode === mode) return;
  if (mode !== "people") await people.eraseAll();
  if (mode === "off") {
    for (const table of ["insight_days", "insight_gaps"] as const)
      await expired.remove(table, Number.MAX_SAFE_INTEGER);
    await connectorLogins.eraseAll();
  }
  await loginCounts.putSettings({
    ...old,
    mode,
    // With the old key goes whatever is still sealed to it in Redis.
    privateKey: mode === "people" ? generateSealingKey() : "",
    countingSince: old.mode === "off" ? now : old.countingSince,
    peopleSince: mode === "people" ? now : 0,
  });
}

/** For an account that is deleted. Its logins are found by its addresses, and by its id where the auth server sent that. */
export async function erasePerson(
  { records, now }: Transaction,
  id: string,
  verifiedEmails: string[],
): Promise<void> {
  if ((await records.loginCounts.settings()).mode !== "people") return;
  const addresses = verifiedEmails.map((address) => address.toLowerCase());
  await records.people.erase(hashOfIdentity(id), addresses, [id, ...addresses].map(hashOfIdentity), now);
}
