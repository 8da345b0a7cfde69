import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { ListMembersRequest, Member } from "../../../gen/domaingate/v1/management_pb.js";
import { MemberSchema, Role } from "../../../gen/domaingate/v1/management_pb.js";
import type { RoleName } from "../../store/schema.js";
import type { Membership } from "../../store/tables/members.js";
import { isStaff } from "../access/caller.js";
import { ownerCount, requireMember, requireRole } from "../access/roles.js";
import type { Warning } from "../domains/warnings.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";

const NO_ROLE = Role.UNSPECIFIED;
const MAX_MEMBERS = 1000;

interface MemberRef {
  organization: string;
  accountId: string;
}

export async function setMember(
  tx: Transaction,
  { organization, accountId, role, onlyIfNew }: MemberRef & { role: Role; onlyIfNew?: boolean },
): Promise<{ member: Member; warnings: Warning[] }> {
  const roleName = roleNameOf(role);
  const { members, accounts } = tx.records;
  const before = await checkMayChange(tx, { organization, accountId }, role);
  if (onlyIfNew && before)
    throw new Refusal(
      "ALREADY_EXISTS",
      `this account is a member already, with the ${before.role} role; change that role instead`,
    );
  const account = await accounts.find(accountId);
  if (!account) throw new Refusal("NOT_FOUND", "there is no account with this id; staff create accounts");
  if (!before) await requireRoomForMember(tx, organization);

  const unconfirmed = before?.unconfirmed ?? !isStaff(tx.caller);
  const after = { organization, accountId, role: roleName, unconfirmed };
  const member = toMessage(tx, { ...after, displayName: account.displayName });
  if (before?.role === after.role) return { member, warnings: [] };
  await members.put(after);
  await tx.audit({
    action: "member.set",
    organization,
    target: accountId,
    before: before && { role: before.role },
    after: { role: after.role },
  });
  return { member, warnings: before?.role === "OWNER" ? await noOwnerWarnings(tx, organization) : [] };
}

export async function removeMember(
  tx: Transaction,
  { organization, accountId }: MemberRef,
): Promise<Warning[]> {
  const before = await checkMayChange(tx, { organization, accountId }, NO_ROLE);
  if (!before) throw new Refusal("NOT_FOUND", "this account is not a member; check its id");
  await tx.records.members.remove(organization, accountId);
  await tx.audit({ action: "member.remove", organization, target: accountId, before: { role: before.role } });
  return before.role === "OWNER" ? noOwnerWarnings(tx, organization) : [];
}

export async function listMembers(
  tx: Transaction,
  request: ListMembersRequest,
): Promise<{ members: Member[]; nextPageToken: string }> {
  await requireRole(tx, request.organization, Role.VIEWER);
  const page = new Page(request);
  const rows = await tx.records.members.list(request.organization, page.range);
  const { items, nextPageToken } = page.cut(rows, ({ accountId }) => [accountId]);
  return { members: items.map((row) => toMessage(tx, row)), nextPageToken };
}

export function roleNameOf(role: Role): RoleName {
  if (role === NO_ROLE || !(role in Role)) throw invalid("role must be VIEWER, ADMIN or OWNER");
  return Role[role] as RoleName;
}

/** The least role that may give this one, or take it away. */
export function roleThatGives(role: Role): Role {
  return role > Role.VIEWER ? Role.OWNER : Role.ADMIN;
}

export async function requireRoomForMember(tx: Transaction, organization: string): Promise<void> {
  if ((await tx.records.members.count(organization)) >= MAX_MEMBERS)
    throw new Refusal(
      "LIMIT_EXCEEDED",
      `an organization has at most ${MAX_MEMBERS} members; remove one first`,
    );
}

export async function noOwnerWarnings(tx: Transaction, organization: string): Promise<Warning[]> {
  if ((await ownerCount(tx, organization)) > 0) return [];
  const message = `${organization} has no owner. Its policies stay in force, and only staff can change them or name a new owner.`;
  return [{ code: "NO_OWNER", message, domain: "", organization }];
}

/** Returns the membership as it is now. */
async function checkMayChange(
  tx: Transaction,
  { organization, accountId }: MemberRef,
  after: Role,
): Promise<Membership | undefined> {
  await requireRole(tx, organization, Role.VIEWER);
  const membership = await tx.records.members.find(organization, accountId);
  if (isStaff(tx.caller)) return membership;

  const before = Role[membership?.role ?? "UNSPECIFIED"];
  const losesOwner = before === Role.OWNER && after !== before;
  if (accountId === tx.caller.accountId && after <= before) {
    // Or anyone could make a stranger an owner, leave, and so keep them there.
    if (losesOwner && !membership?.unconfirmed && (await ownerCount(tx, organization)) === 1) {
      throw new Refusal(
        "IN_USE",
        `you are the last owner of ${organization}; make someone else an owner first`,
      );
    }
    return membership;
  }
  requireMember(tx, organization, roleThatGives(Math.max(before, after)));
  // Otherwise one of two owners could make themselves the sole owner, and so set policies alone.
  if (losesOwner) {
    throw new Refusal(
      "PERMISSION_DENIED",
      "an owner cannot remove or demote another owner; they can step down, or staff can do it",
    );
  }
  return membership;
}

function toMessage({ caller }: Transaction, member: Membership & { displayName: string }): Member {
  const shown = !member.unconfirmed || isStaff(caller) || member.accountId === caller.accountId;
  return create(MemberSchema, {
    ...member,
    role: Role[member.role],
    displayName: shown ? member.displayName : "",
  });
}
