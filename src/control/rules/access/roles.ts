import { Refusal } from "../../../base/refusal.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { checkName } from "../../../policy/name.js";
import type { Transaction } from "../transaction.js";
import { isStaff } from "./caller.js";

export type RoleName = "VIEWER" | "ADMIN" | "OWNER";

/** UNSPECIFIED for an account that is not a member. */
export function roleOf(tx: Transaction, organization: string, accountId: string = tx.caller.accountId): Role {
  const sql = "SELECT role FROM members WHERE organization = ? AND account_id = ?";
  return Role[tx.db.value<RoleName>(sql, organization, accountId) ?? "UNSPECIFIED"];
}

export function ownerCount(tx: Transaction, organization: string): number {
  return (
    tx.db.value<number>(
      "SELECT count(*) FROM members WHERE organization = ? AND role = 'OWNER'",
      organization,
    ) ?? 0
  );
}

export function organizationExists(tx: Transaction, name: string): boolean {
  return tx.db.value("SELECT 1 FROM organizations WHERE name = ?", name) !== undefined;
}

export function canSee(tx: Transaction, organization: string): boolean {
  return isStaff(tx.caller)
    ? organizationExists(tx, organization)
    : roleOf(tx, organization) !== Role.UNSPECIFIED;
}

export function requireStaff(tx: Transaction, deed: string): void {
  if (!isStaff(tx.caller)) throw new Refusal("PERMISSION_DENIED", `only staff can ${deed}; ask them`);
}

/** Staff pass, as do members with at least the role. An outsider cannot tell whether the organization exists. */
export function requireRole(tx: Transaction, organization: string, role: Role): void {
  if (!canSee(tx, checkName("organization", organization))) {
    throw new Refusal(
      "NOT_FOUND",
      "there is no such organization, or you are not a member of it; check its name",
    );
  }
  if (!isStaff(tx.caller) && roleOf(tx, organization) < role) {
    throw new Refusal(
      "PERMISSION_DENIED",
      `this takes the ${Role[role]} role in ${organization}; ask an owner`,
    );
  }
}

/** Staff do not pass. */
export function requireSoleOwner(tx: Transaction, organization: string): void {
  if (isStaff(tx.caller)) {
    throw new Refusal(
      "PERMISSION_DENIED",
      "staff change policies only with `domaingate unblock` or `domaingate apply --assume-verified`",
    );
  }
  requireRole(tx, organization, Role.OWNER);
  const owners = ownerCount(tx, organization);
  if (owners > 1) {
    throw new Refusal(
      "NOT_SOLE_OWNER",
      `${organization} has ${owners} owners, and only a sole owner can do this; the others must step down, or staff remove them`,
    );
  }
}

/** SQL that keeps the rows of one organization, or of all that the caller may see. It binds :organization and :account. */
export function organizationFilter(
  tx: Transaction,
  organization: string,
  column: string = "organization",
): string {
  if (organization !== "") {
    requireRole(tx, organization, Role.VIEWER);
    return `${column} = :organization`;
  }
  return isStaff(tx.caller)
    ? "TRUE"
    : `${column} IN (SELECT organization FROM members WHERE account_id = :account)`;
}
