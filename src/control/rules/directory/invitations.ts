import { randomBytes } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { inField, Refusal } from "../../../base/refusal.js";
import type {
  CreateInvitationRequest,
  Invitation,
  Member,
} from "../../../gen/domaingate/v1/management_pb.js";
import { InvitationSchema, MemberSchema, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { addressKey, lowerAscii, maskAddresses, parseBareAddress } from "../../../policy/address.js";
import { checkText } from "../../../policy/name.js";
import type { FoundInvitation } from "../../store/tables/invitations.js";
import { isStaff } from "../access/caller.js";
import { canSee, requireRole, roleIn } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { getAccount } from "./accounts.js";
import { requireRoomForMember, roleNameOf, roleThatGives } from "./members.js";

const LIFETIME_MS = 30 * 86_400_000;
const MAX_INVITATIONS = 100;

/** It never looks at the accounts, so its answer cannot tell whether one has the address. */
export async function createInvitation(
  tx: Transaction,
  { organization, email, role }: CreateInvitationRequest,
): Promise<Invitation> {
  const roleName = roleNameOf(role);
  await requireRole(tx, organization, roleThatGives(role));
  const address = addressKey(inField("email", () => parseBareAddress(email)));
  checkText("email", address, Number.POSITIVE_INFINITY);
  const { invitations } = tx.records;
  const open = await invitations.find("organization", [organization], tx.now);
  const earlier = open.find((invitation) => invitation.address === address);
  if (earlier) await requireRole(tx, organization, roleThatGives(Role[earlier.role]));
  else if (open.length >= MAX_INVITATIONS)
    throw new Refusal(
      "LIMIT_EXCEEDED",
      `an organization has at most ${MAX_INVITATIONS} open invitations; withdraw one first`,
    );

  const id = `inv_${randomBytes(12).toString("hex")}`;
  const inviter = isStaff(tx.caller) ? null : tx.caller.accountId;
  const declined = earlier?.declined ?? false;
  await invitations.put({
    id,
    organization,
    address,
    role: roleName,
    inviter,
    expiresAt: tx.now + LIFETIME_MS,
    declined,
  });
  await tx.audit({
    action: "member.invite",
    organization,
    target: id,
    after: { role: roleName, address: maskAddresses(address) },
  });
  return toMessage(await findInvitation(tx, id));
}

export async function listInvitations(tx: Transaction, organization: string): Promise<Invitation[]> {
  const { invitations } = tx.records;
  if (organization !== "") {
    await requireRole(tx, organization, Role.ADMIN);
    return (await invitations.find("organization", [organization], tx.now)).map(toMessage);
  }
  const own = await invitations.find("address", await ownAddresses(tx), tx.now);
  return own
    .filter(({ declined }) => !declined)
    .slice(0, MAX_INVITATIONS)
    .map(toMessage);
}

export async function acceptInvitation(tx: Transaction, id: string): Promise<Member> {
  const { organization, address, role, inviter } = await findInvitation(tx, id);
  if (!(await ownAddresses(tx)).includes(address)) throw noSuchInvitation();
  const { members, invitations } = tx.records;
  // Or an owner who was removed could come back through an invitation left behind.
  if (
    inviter !== null &&
    Role[(await members.find(organization, inviter))?.role ?? "UNSPECIFIED"] < roleThatGives(Role[role])
  )
    throw new Refusal(
      "PERMISSION_DENIED",
      "whoever invited you can no longer give this role; ask for a new invitation",
    );

  const { accountId } = tx.caller;
  const before = tx.memberships.get(organization);
  if (!before) await requireRoomForMember(tx, organization);
  // An invitation never lowers a role, which for an owner nobody else could do.
  const after = {
    organization,
    accountId,
    role: before && Role[before.role] > Role[role] ? before.role : role,
    unconfirmed: false,
  };
  await members.put(after);
  await invitations.remove(id);
  await tx.audit({
    action: "member.set",
    organization,
    target: accountId,
    before: before && { role: before.role },
    after: { role: after.role },
  });
  return create(MemberSchema, {
    ...after,
    role: Role[after.role],
    displayName: (await getAccount(tx, accountId)).displayName,
  });
}

export async function deleteInvitation(tx: Transaction, id: string): Promise<void> {
  const invitation = await findInvitation(tx, id);
  const { organization, address, role } = invitation;
  const mayGive = isStaff(tx.caller) || roleIn(tx, organization) >= roleThatGives(Role[role]);
  // The organization goes on seeing it, or it would learn that an account has the address.
  if (!mayGive && (await ownAddresses(tx)).includes(address))
    return tx.records.invitations.put({ ...invitation, declined: true });
  if (!canSee(tx, organization)) throw noSuchInvitation();
  await requireRole(tx, organization, roleThatGives(Role[role]));
  await tx.records.invitations.remove(id);
  await tx.audit({
    action: "member.uninvite",
    organization,
    target: id,
    before: { role, address: maskAddresses(address) },
  });
}

async function findInvitation(tx: Transaction, id: string): Promise<FoundInvitation> {
  const [invitation] = await tx.records.invitations.find("id", [id], tx.now);
  if (!invitation) throw noSuchInvitation();
  return invitation;
}

function noSuchInvitation(): Refusal {
  return new Refusal(
    "NOT_FOUND",
    "you have no invitation with this id; it may have expired, or been withdrawn or replaced",
  );
}

async function ownAddresses(tx: Transaction): Promise<string[]> {
  return isStaff(tx.caller) ? [] : (await getAccount(tx, tx.caller.accountId)).verifiedEmails.map(lowerAscii);
}

function toMessage(invitation: FoundInvitation): Invitation {
  return create(InvitationSchema, {
    ...invitation,
    email: invitation.address,
    role: Role[invitation.role],
    expireTime: timestampFromMs(invitation.expiresAt),
  });
}
