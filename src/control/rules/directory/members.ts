import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type ListMembersRequest,
  type Member,
  MemberSchema,
  Role,
} from "../../../gen/domaingate/v1/management_pb.js";
import { isStaff } from "../access/caller.js";
import { ownerCount, type RoleName, requireRole, roleOf } from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { displayNameOf } from "./accounts.js";

interface Membership {
  organization: string;
  accountId: string;
}

const NO_ROLE = Role.UNSPECIFIED;

export function setMember(
  tx: Transaction,
  { organization, accountId, role, onlyIfNew }: Membership & { role: Role; onlyIfNew?: boolean },
): Member {
  if (role === NO_ROLE || !(role in Role)) throw invalid("role must be VIEWER, ADMIN or OWNER");
  const before = checkMayChange(tx, { organization, accountId }, role);
  if (onlyIfNew && before !== NO_ROLE)
    throw new Refusal(
      "ALREADY_EXISTS",
      `this account is a member already, with the ${Role[before]} role; change that role instead`,
    );
  const displayName = displayNameOf(tx, accountId);
  if (displayName === undefined)
    throw new Refusal("NOT_FOUND", "there is no account with this id; staff create accounts");
  if (before !== role) {
    tx.db.run("INSERT OR REPLACE INTO members VALUES (?, ?, ?)", organization, accountId, Role[role]);
    tx.audit({ action: "member.set", target: accountId, before: describe(before), after: describe(role) });
  }
  return create(MemberSchema, { organization, accountId, displayName, role });
}

export function removeMember(tx: Transaction, membership: Membership): void {
  const before = checkMayChange(tx, membership, NO_ROLE);
  if (before === NO_ROLE) throw new Refusal("NOT_FOUND", "this account is not a member; check its id");
  tx.db.run(
    "DELETE FROM members WHERE organization = ? AND account_id = ?",
    membership.organization,
    membership.accountId,
  );
  tx.audit({ before: describe(before) });
}

export function listMembers(
  tx: Transaction,
  request: ListMembersRequest,
): { members: Member[]; nextPageToken: string } {
  requireRole(tx, request.organization, Role.VIEWER);
  const page = new Page(request);
  const rows = tx.db.all<Membership & { displayName: string; role: RoleName }>(
    `SELECT organization, account_id AS accountId, display_name AS displayName, role
     FROM members JOIN accounts ON id = account_id WHERE organization = ? AND account_id > ? ORDER BY account_id LIMIT ?`,
    request.organization,
    ...page.after,
    page.limit,
  );
  const { items, nextPageToken } = page.cut(rows, ({ accountId }) => [accountId]);
  return {
    members: items.map((row) => create(MemberSchema, { ...row, role: Role[row.role] })),
    nextPageToken,
  };
}

/** Returns the member's present role. */
function checkMayChange(tx: Transaction, { organization, accountId }: Membership, after: Role): Role {
  requireRole(tx, organization, Role.VIEWER);
  const before = roleOf(tx, organization, accountId);
  if (isStaff(tx.caller)) return before;

  if (accountId === tx.caller.accountId && after <= before) {
    if (before === Role.OWNER && after !== before && ownerCount(tx, organization) === 1) {
      throw new Refusal(
        "IN_USE",
        `you are the last owner of ${organization}; make someone else an owner first`,
      );
    }
    return before;
  }
  requireRole(tx, organization, Math.max(before, after) > Role.VIEWER ? Role.OWNER : Role.ADMIN);
  // Otherwise one of two owners could make themselves the sole owner, and so set policies alone.
  if (before === Role.OWNER && after !== before) {
    throw new Refusal(
      "PERMISSION_DENIED",
      "an owner cannot remove or demote another owner; they can step down, or staff can do it",
    );
  }
  return before;
}

function describe(role: Role): object | undefined {
  return role === NO_ROLE ? undefined : { role: Role[role] };
}
