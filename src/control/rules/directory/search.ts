import type { Account, ListAccountsRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { checkText } from "../../../policy/name.js";
import { MAX_SEARCHED } from "../../store/tables/directory-search.js";
import { requireStaff } from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { getAccount } from "./accounts.js";

/** Tells whether any of some texts contains what was searched for, in any letter case. */
export function matcherOf(search: string): (texts: string[]) => boolean {
  const part = checkText("search", search).trim().toLowerCase();
  return (texts) => texts.some((text) => text.toLowerCase().includes(part));
}

export async function searchAccounts(
  tx: Transaction,
  request: ListAccountsRequest,
): Promise<{ accounts: Account[]; nextPageToken: string }> {
  requireStaff(tx, "list accounts");
  const page = new Page(request);
  const matches = matcherOf(request.search);
  const scanned = [...(await tx.records.directorySearch.accountTexts(page.range.after))];
  const stoppedAt = scanned[MAX_SEARCHED - 1]?.[0];
  const found = scanned.filter(([, texts]) => matches(texts));
  const { items, nextPageToken } = page.cut(
    found,
    ([id]) => [id],
    stoppedAt === undefined ? undefined : [stoppedAt],
  );
  const accounts: Account[] = [];
  for (const [id] of items) accounts.push(await getAccount(tx, id));
  return { accounts, nextPageToken };
}
