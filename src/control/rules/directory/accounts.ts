import { randomBytes } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type Account,
  AccountSchema,
  type CreateAccountRequest,
  type ListAccountsRequest,
  type UpdateAccountRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { MAX_ADDRESSES, maskAddresses, parseAddresses } from "../../../policy/address.js";
import { checkName, checkText } from "../../../policy/name.js";
import { isStaff } from "../access/caller.js";
import { requireStaff } from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";

export function createAccount(tx: Transaction, request: CreateAccountRequest): Account {
  requireStaff(tx, "create accounts");
  const id = checkName("id", request.id || `acct_${randomBytes(8).toString("hex")}`);
  const displayName = checkText("display_name", request.displayName);
  if (tx.db.run("INSERT OR IGNORE INTO accounts VALUES (?, ?)", id, displayName) === 0) {
    throw new Refusal("ALREADY_EXISTS", "an account already has this id; choose another");
  }
  addAddresses(tx, id, "verified_emails", request.verifiedEmails);
  const account = getAccount(tx, id);
  tx.audit({ target: id, after: describe(account) });
  return account;
}

/** For staff and the account itself. */
export function getAccount(tx: Transaction, id: string): Account {
  const visible = isStaff(tx.caller) || id === tx.caller.accountId;
  const displayName = visible ? displayNameOf(tx, id) : undefined;
  if (displayName === undefined)
    throw new Refusal("NOT_FOUND", "there is no such account, or it is not yours; check its id");
  const sql =
    "SELECT local || '@' || domain AS address FROM addresses WHERE account_id = ? ORDER BY domain, local";
  const verifiedEmails = tx.db.all<{ address: string }>(sql, id).map(({ address }) => address);
  return create(AccountSchema, { id, displayName, verifiedEmails });
}

/** Nothing if there is no such account. */
export function displayNameOf(tx: Transaction, id: string): string | undefined {
  return tx.db.value("SELECT display_name FROM accounts WHERE id = ?", id);
}

export function updateAccount(tx: Transaction, request: UpdateAccountRequest): Account {
  requireStaff(tx, "change accounts");
  const before = getAccount(tx, request.id);
  const displayName = checkText("display_name", request.displayName ?? before.displayName);
  tx.db.run("UPDATE accounts SET display_name = ? WHERE id = ?", displayName, before.id);
  for (const [index, { local, domain }] of parseAddresses("remove_emails", request.removeEmails).entries()) {
    if (
      tx.db.run(
        "DELETE FROM addresses WHERE domain = ? AND local = ? AND account_id = ?",
        domain,
        local,
        before.id,
      ) === 0
    ) {
      throw new Refusal("NOT_FOUND", `remove_emails[${index}]: the account does not have this address`);
    }
  }
  addAddresses(tx, before.id, "add_emails", request.addEmails);
  const after = getAccount(tx, before.id);
  if (after.verifiedEmails.length > MAX_ADDRESSES)
    throw invalid(`an account has at most ${MAX_ADDRESSES} addresses`);
  tx.audit({ before: describe(before), after: describe(after) });
  return after;
}

export function listAccounts(
  tx: Transaction,
  request: ListAccountsRequest,
): { accounts: Account[]; nextPageToken: string } {
  requireStaff(tx, "list accounts");
  const page = new Page(request);
  const rows = tx.db.all<{ id: string }>(
    "SELECT id FROM accounts WHERE id > ? ORDER BY id LIMIT ?",
    ...page.after,
    page.limit,
  );
  const { items, nextPageToken } = page.cut(rows, ({ id }) => [id]);
  return { accounts: items.map(({ id }) => getAccount(tx, id)), nextPageToken };
}

export function deleteAccount(tx: Transaction, id: string): void {
  requireStaff(tx, "delete accounts");
  tx.audit({ before: describe(getAccount(tx, id)) });
  const memberships = tx.db.all<{ organization: string; role: string }>(
    "SELECT * FROM members WHERE account_id = ?",
    id,
  );
  for (const { organization, role } of memberships)
    tx.audit({ action: "member.remove", organization, before: { role } });
  tx.db.run("DELETE FROM accounts WHERE id = ?", id);
}

function addAddresses(tx: Transaction, id: string, field: string, addresses: string[]): void {
  for (const [index, { local, domain }] of parseAddresses(field, addresses).entries()) {
    tx.db.run("INSERT OR IGNORE INTO addresses VALUES (?, ?, ?)", local, domain, id);
    if (
      tx.db.value("SELECT account_id FROM addresses WHERE domain = ? AND local = ?", domain, local) !== id
    ) {
      throw new Refusal(
        "ALREADY_EXISTS",
        `${field}[${index}]: another account has this address; remove it there first`,
      );
    }
  }
}

function describe({ displayName, verifiedEmails }: Account): object {
  return { displayName: maskAddresses(displayName), addresses: verifiedEmails.map(maskAddresses) };
}
