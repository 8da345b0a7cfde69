import { at, invalid, Refusal } from "../../../base/refusal.js";
import type {
  UpsertAccountsRequest,
  UpsertAccountsRequest_Entry,
} from "../../../gen/domaingate/v1/management_pb.js";
import { type Address, addressKey, parseAddresses } from "../../../policy/address.js";
import { checkName, checkText } from "../../../policy/name.js";
import { StoreUnavailable } from "../../store/engine.js";
import type { AccountChange, StoredAccount } from "../../store/tables/accounts.js";
import { requireNoEscape } from "../access/provisioning-limits.js";
import { requireStaff } from "../access/roles.js";
import type { AuditEvent } from "../audit/audit-event.js";
import type { Transaction } from "../transaction.js";
import { accountData } from "./accounts.js";
import { startAfresh } from "./reused-ids.js";

const MAX_ACCOUNTS = 1000;

interface Plan extends AccountChange {
  index: number;
  before?: StoredAccount;
}

/** A refusal about one account has its place in the list as `index` in the metadata. */
export async function upsertAccounts(
  tx: Transaction,
  { accounts, dryRun }: UpsertAccountsRequest,
): Promise<Record<"created" | "updated" | "unchanged", number>> {
  requireStaff(tx, "change accounts");
  if (accounts.length > MAX_ACCOUNTS)
    throw new Refusal("LIMIT_EXCEEDED", `one call takes at most ${MAX_ACCOUNTS} accounts`);
  const seen = new Set<string>();
  for (const [index, { id }] of accounts.entries())
    atEntry(index, () => {
      if (seen.has(checkName("id", id))) throw invalid("this id is listed twice");
      seen.add(id);
    });
  const stored = new Map(
    (await tx.records.accounts.findAll([...seen])).map((account) => [account.id, account]),
  );
  const changes = accounts
    .map((entry, index) => atEntry(index, () => planOf(entry, index, stored.get(entry.id))))
    .filter(
      ({ before, displayName, gained, lost }) =>
        before?.displayName !== displayName || gained.length + lost.length > 0,
    );
  await checkAddresses(tx, changes);
  if (!dryRun && changes.length > 0) {
    await tx.records.accounts.putAll(changes);
    await startAfresh(
      tx,
      changes.filter(({ before }) => !before).map(({ id }) => id),
    );
    await tx.audit(...changes.map(eventOf));
  }
  const updated = changes.filter(({ before }) => before).length;
  return { created: changes.length - updated, updated, unchanged: accounts.length - changes.length };
}

function planOf(entry: UpsertAccountsRequest_Entry, index: number, before: StoredAccount | undefined): Plan {
  const byKey = (addresses: Address[]): Map<string, Address> =>
    new Map(addresses.map((address) => [addressKey(address), address]));
  const had = byKey(before?.addresses ?? []);
  const wanted = byKey(parseAddresses("verified_emails", entry.verifiedEmails));
  return {
    index,
    before,
    id: entry.id,
    displayName: checkText("display_name", entry.displayName ?? before?.displayName ?? ""),
    addresses: [...wanted.values()],
    gained: [...wanted.values()].filter((address) => !had.has(addressKey(address))),
    lost: [...had.values()].filter((address) => !wanted.has(addressKey(address))),
  };
}

async function checkAddresses(tx: Transaction, changes: Plan[]): Promise<void> {
  const freed = new Set(changes.flatMap(({ lost }) => lost.map(addressKey)));
  const taken = new Set<string>();
  const check = async ({ id, before, addresses, gained }: Plan): Promise<void> => {
    await requireNoEscape(tx, id, before?.addresses ?? [], addresses);
    for (const address of gained) {
      const key = addressKey(address);
      if (taken.has(key) || (!freed.has(key) && (await tx.records.accounts.holderOf(address)) !== undefined))
        throw new Refusal(
          "ALREADY_EXISTS",
          `another account has its address at ${address.domain}; remove it there first`,
        );
      taken.add(key);
    }
  };
  for (const change of changes)
    await check(change).catch((error) => {
      if (error instanceof StoreUnavailable) throw error;
      atEntry(change.index, () => {
        throw error;
      });
    });
}

function atEntry<T>(index: number, work: () => T): T {
  return at(`accounts[${index}]`, work, { index: String(index) });
}

function eventOf(plan: Plan): AuditEvent {
  const subject = { target: plan.id, after: accountData(plan) };
  return plan.before
    ? { action: "account.update", before: accountData(plan.before), ...subject }
    : { action: "account.create", ...subject };
}
