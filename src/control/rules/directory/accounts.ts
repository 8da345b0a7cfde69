import { randomBytes } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  Account,
  CreateAccountRequest,
  ListAccountsRequest,
  UpdateAccountRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { AccountSchema } from "../../../gen/domaingate/v1/management_pb.js";
import {
  type Address,
  lowerAscii,
  MAX_ADDRESSES,
  maskAddresses,
  parseAddress,
  parseAddresses,
} from "../../../policy/address.js";
import { checkName, checkText } from "../../../policy/name.js";
import type { StoredAccount } from "../../store/tables/accounts.js";
import { isStaff } from "../access/caller.js";
import { requireNoEscape, requireNoNewSoleOwner } from "../access/provisioning-limits.js";
import { requireStaff } from "../access/roles.js";
import type { AccountData } from "../audit/audit-event.js";
import type { Warning } from "../domains/warnings.js";
import { erasePerson } from "../insight/retention.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { noOwnerWarnings } from "./members.js";
import { startAfresh } from "./reused-ids.js";

export async function createAccount(tx: Transaction, request: CreateAccountRequest): Promise<Account> {
  requireStaff(tx, "create accounts");
  const id = checkName("id", request.id || `acct_${randomBytes(8).toString("hex")}`);
  const displayName = checkText("display_name", request.displayName);
  if (await tx.records.accounts.find(id))
    throw new Refusal("ALREADY_EXISTS", "an account already has this id; choose another");
  await tx.records.accounts.put(id, displayName);
  await startAfresh(tx, [id]);
  await addAddresses(tx, id, "verified_emails", request.verifiedEmails);
  const account = await getAccount(tx, id);
  await tx.audit({ action: "account.create", target: id, after: describe(account) });
  return account;
}

/** For staff and the account itself. */
export async function getAccount(tx: Transaction, id: string): Promise<Account> {
  const account = (isStaff(tx.caller) || id === tx.caller.accountId) && (await tx.records.accounts.find(id));
  if (!account) throw new Refusal("NOT_FOUND", "there is no such account, or it is not yours; check its id");
  return toMessage(account);
}

export async function updateAccount(tx: Transaction, request: UpdateAccountRequest): Promise<Account> {
  requireStaff(tx, "change accounts");
  const { accounts } = tx.records;
  const before = await getAccount(tx, request.id);
  const { id } = before;
  await accounts.put(id, checkText("display_name", request.displayName ?? before.displayName));
  for (const [index, address] of parseAddresses("remove_emails", request.removeEmails).entries()) {
    if ((await accounts.holderOf(address)) !== id)
      throw new Refusal("NOT_FOUND", `remove_emails[${index}]: the account does not have this address`);
    await accounts.removeAddress(address);
  }
  await addAddresses(tx, id, "add_emails", request.addEmails);
  const after = await getAccount(tx, id);
  if (after.verifiedEmails.length > MAX_ADDRESSES)
    throw invalid(`an account has at most ${MAX_ADDRESSES} addresses`);
  const addressesOf = ({ verifiedEmails }: Account): Address[] => verifiedEmails.map(parseAddress);
  await requireNoEscape(tx, id, addressesOf(before), addressesOf(after));
  await tx.audit({ action: "account.update", target: id, before: describe(before), after: describe(after) });
  return after;
}

export async function listAccounts(
  tx: Transaction,
  request: ListAccountsRequest,
): Promise<{ accounts: Account[]; nextPageToken: string }> {
  requireStaff(tx, "list accounts");
  const page = new Page(request);
  const { items, nextPageToken } = page.cut(await tx.records.accounts.list(page.range), ({ id }) => [id]);
  return { accounts: items.map(toMessage), nextPageToken };
}

export async function deleteAccount(tx: Transaction, id: string): Promise<Warning[]> {
  requireStaff(tx, "delete accounts");
  const account = await getAccount(tx, id);
  await requireNoNewSoleOwner(tx, id);
  await tx.audit({ action: "account.delete", target: id, before: describe(account) });
  await erasePerson(tx, id, account.verifiedEmails);
  const memberships = await tx.records.members.ofAccount(id);
  await tx.records.accounts.remove(id, tx.now);
  await tx.records.invitations.clearDeclined(account.verifiedEmails.map(lowerAscii));
  const warnings: Warning[] = [];
  for (const { organization, role } of memberships) {
    await tx.audit({ action: "member.remove", organization, target: id, before: { role } });
    if (role === "OWNER") warnings.push(...(await noOwnerWarnings(tx, organization)));
  }
  return warnings;
}

async function addAddresses(tx: Transaction, id: string, field: string, addresses: string[]): Promise<void> {
  for (const [index, address] of parseAddresses(field, addresses).entries()) {
    const holder = await tx.records.accounts.holderOf(address);
    if (holder === undefined) await tx.records.accounts.addAddress(id, address);
    else if (holder !== id) {
      throw new Refusal(
        "ALREADY_EXISTS",
        `${field}[${index}]: another account has this address; remove it there first`,
      );
    }
  }
}

function toMessage({ id, displayName, addresses }: StoredAccount): Account {
  return create(AccountSchema, {
    id,
    displayName,
    verifiedEmails: addresses.map(({ local, domain }) => `${local}@${domain}`),
  });
}

export function accountData(account: StoredAccount): AccountData {
  return describe(toMessage(account));
}

function describe({ displayName, verifiedEmails }: Account): AccountData {
  return { displayName: maskAddresses(displayName), addresses: verifiedEmails.map(maskAddresses) };
}
