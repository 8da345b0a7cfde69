import { Refusal } from "../../../base/refusal.js";
import type { Address } from "../../../policy/address.js";
import { restrictionAt } from "../../../policy/decide.js";
import type { Membership } from "../../store/tables/members.js";
import { NearbyClaims } from "../domains/nearby-claims.js";
import type { Transaction } from "../transaction.js";

// Any organization can add a stranger as an unconfirmed member. That alone must not make a provisioning call fail.

/** A locked-out owner who lost the address could sign in and lift the policy, so a scoped key may not take it away. */
export async function requireNoEscape(
  tx: Transaction,
  id: string,
  before: Address[],
  after: Address[],
): Promise<void> {
  if (!tx.caller.scope) return;
  const left = before
    .map(({ domain }) => domain)
    .filter((domain) => !after.some((kept) => kept.domain === domain));
  const memberships = left.length === 0 ? [] : await tx.records.members.ofAccount(id);
  if (memberships.length === 0) return;
  const nearby = await NearbyClaims.around(tx.records, left);
  for (const domain of left) {
    const restriction = restrictionAt(domain, nearby.lookup);
    if (!restriction) continue;
    const holder = nearby.holding(restriction.domain)?.organization;
    const owned = memberships.find(({ organization, role }) => organization === holder && role === "OWNER");
    // An unconfirmed owner counts only where the policy has been left to unconfirmed owners alone.
    if (
      memberships.some(isConfirmed) ||
      (owned && !(await tx.records.members.ownersOf(owned.organization)).some(isConfirmed))
    )
      throw new Refusal(
        "PERMISSION_DENIED",
        `this would take a member of an organization out from under the policy that governs ${domain}; use a staff key without a scope`,
      );
  }
}

/** Deleting one of two owners hands the policies to the other. Unconfirmed owners can be deleted next, so they are no safeguard. */
export async function requireNoNewSoleOwner(tx: Transaction, id: string): Promise<void> {
  if (!tx.caller.scope) return;
  const { members } = tx.records;
  for (const { organization, role } of (await members.ofAccount(id)).filter(isConfirmed)) {
    if (role !== "OWNER") continue;
    const others = (await members.ownersOf(organization)).filter(({ accountId }) => accountId !== id);
    if (others.length > 0 && others.filter(isConfirmed).length < 2)
      throw new Refusal(
        "PERMISSION_DENIED",
        `this would give ${organization} a sole owner, who can change its policies; use a staff key without a scope`,
      );
  }
}

function isConfirmed({ unconfirmed }: Membership): boolean {
  return !unconfirmed;
}
