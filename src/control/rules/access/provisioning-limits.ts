import { Refusal } from "../../../base/refusal.js";
import type { Address } from "../../../policy/address.js";
import { restrictionAt } from "../../../policy/decide.js";
import { NearbyClaims } from "../domains/nearby-claims.js";
import type { Transaction } from "../transaction.js";
import { ownerCount } from "./roles.js";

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
  if (left.length === 0 || (await tx.records.members.ofAccount(id)).length === 0) return;
  const { lookup } = await NearbyClaims.around(tx.records, left);
  const restricted = left.find((domain) => restrictionAt(domain, lookup));
  if (restricted)
    throw new Refusal(
      "PERMISSION_DENIED",
      `this would take a member of an organization out from under the policy that governs ${restricted}; use a staff key without a scope`,
    );
}

/** Deleting one of two owners hands the policies to the other. */
export async function requireNoNewSoleOwner(tx: Transaction, id: string): Promise<void> {
  if (!tx.caller.scope) return;
  for (const { organization, role } of await tx.records.members.ofAccount(id))
    if (role === "OWNER" && (await ownerCount(tx, organization)) === 2)
      throw new Refusal(
        "PERMISSION_DENIED",
        `this would give ${organization} a sole owner, who can change its policies; use a staff key without a scope`,
      );
}
