import type { Records } from "../../store/store.js";

/** The organizations that may learn what an account does. Anyone can add a stranger, and that must reveal nothing. */
export async function confirmedOrganizationsOf(records: Records, accountId: string): Promise<string[]> {
  const memberships = await records.members.ofAccount(accountId);
  return memberships.filter(({ unconfirmed }) => !unconfirmed).map(({ organization }) => organization);
}
