import { Refusal } from "../../../base/refusal.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { checkName } from "../../../policy/name.js";
import type { Transaction } from "../transaction.js";
import { isStaff } from "./caller.js";

/** The caller's role: UNSPECIFIED for staff, and for an account that is not a member. */
export function roleIn(tx: Transaction, organization: string): Role {
  return Role[tx.memberships.get(organization)?.role ?? "UNSPECIFIED"];
}

export async function ownerCount(tx: Transaction, organization: string): Promise<number> {
  return (await tx.records.organizations.find(organization))?.ownerCount ?? 0;
}

/** For an organization that exists. */
export function canSee(tx: Transaction, organization: string): boolean {
  return isStaff(tx.caller) || tx.memberships.has(organization);
}

export function requireStaff(tx: Transaction, deed: string): void {
  if (!isStaff(tx.caller)) throw new Refusal("PERMISSION_DENIED", `only staff can ${deed}; ask them`);
}

/** Staff pass, as do members with at least the role. An outsider cannot tell whether the organization exists. */
export async function requireRole(tx: Transaction, organization: string, role: Role): Promise<void> {
  checkName("organization", organization);
  if (!(isStaff(tx.caller) && (await tx.records.organizations.find(organization))))
    requireMember(tx, organization, role);
}

/** Staff do not pass. */
export function requireMember(tx: Transaction, organization: string, role: Role): void {
  if (!tx.memberships.has(organization)) {
    throw new Refusal(
      "NOT_FOUND",
      "there is no such organization, or you are not a member of it; check its name",
    );
  }
  if (roleIn(tx, organization) < role) {
    throw new Refusal(
      "PERMISSION_DENIED",
      `this takes the ${Role[role]} role in ${organization}; ask an owner`,
    );
  }
}

/** Staff do not pass. */
export async function requireSoleOwner(tx: Transaction, organization: string): Promise<void> {
  if (isStaff(tx.caller)) {
    throw new Refusal(
      "PERMISSION_DENIED",
      "staff change policies only by un-blocking a domain or by an import",
      { remedy: "unblock_or_import" },
    );
  }
  requireMember(tx, organization, Role.OWNER);
  const owners = await ownerCount(tx, organization);
  if (owners > 1) {
    throw new Refusal(
      "NOT_SOLE_OWNER",
      `${organization} has ${owners} owners, and only a sole owner can do this; the others must step down, or staff remove them`,
    );
  }
}

/** The organizations that a list covers: the one named, or else all that the caller may see. Nothing means all. */
export async function organizationScope(
  tx: Transaction,
  organization: string,
): Promise<string[] | undefined> {
  if (organization === "") return isStaff(tx.caller) ? undefined : [...tx.memberships.keys()];
  await requireRole(tx, organization, Role.VIEWER);
  return [organization];
}
