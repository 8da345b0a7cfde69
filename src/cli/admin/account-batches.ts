import { addressKey, parseAddress } from "../../policy/address.js";
import type { ListedAccount } from "../../policy-file/accounts/parse-account.js";
import { CliError } from "../failure.js";
import { type ManagementClient, PAGE_SIZE } from "./admin-command.js";

const ACCOUNTS_PER_CALL = 500;
const BYTES_PER_CALL = 512 * 1024;

/** Splits a file into calls that do not depend on each other, so that a dry run of each says what the real run does. */
export async function batchesOf(
  client: ManagementClient,
  accounts: ListedAccount[],
): Promise<ListedAccount[][]> {
  if (fitsOneCall(accounts.length, bytesOf(accounts))) return [accounts];
  const batches: ListedAccount[][] = [[]];
  let bytes = 0;
  for (const group of await exchangeGroups(client, accounts)) {
    const size = bytesOf(group);
    if (!fitsOneCall(group.length, size))
      throw new CliError(
        `the account on line ${group[0]?.line} and ${group.length - 1} others pass addresses among themselves, which is more than one call holds; import them without those addresses first`,
      );
    if (!fitsOneCall((batches.at(-1)?.length ?? 0) + group.length, bytes + size)) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(...group);
    bytes += size;
  }
  return batches;
}

/** An account that gives up an address is grouped with the one that takes it. Most are alone. */
async function exchangeGroups(
  client: ManagementClient,
  accounts: ListedAccount[],
): Promise<Set<ListedAccount[]>> {
  const keyOf = (email: string): string => addressKey(parseAddress(email));
  const groupOf = new Map(accounts.map((account) => [account.id, [account]]));
  const takerOf = new Map(
    accounts.flatMap(({ id, verifiedEmails }) => verifiedEmails.map((email) => [keyOf(email), id])),
  );
  const join = (giver: string, taker: string = ""): void => {
    const [one, other] = [groupOf.get(giver), groupOf.get(taker)];
    if (!one || !other || one === other) return;
    const [small, large] = one.length < other.length ? [one, other] : [other, one];
    for (const account of small) {
      large.push(account);
      groupOf.set(account.id, large);
    }
  };
  let pageToken = "";
  do {
    const page = await client.listAccounts({ pageSize: PAGE_SIZE, pageToken });
    for (const { id, verifiedEmails } of page.accounts)
      for (const email of verifiedEmails) join(id, takerOf.get(keyOf(email)));
    pageToken = page.nextPageToken;
  } while (pageToken !== "");
  return new Set(groupOf.values());
}

function fitsOneCall(count: number, bytes: number): boolean {
  return count <= ACCOUNTS_PER_CALL && bytes <= BYTES_PER_CALL;
}

function bytesOf(accounts: ListedAccount[]): number {
  return Buffer.byteLength(JSON.stringify(accounts));
}
