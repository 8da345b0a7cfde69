import { at, invalid } from "../../base/refusal.js";
import { addressKey, parseAddress } from "../../policy/address.js";
import { BadRows } from "../bad-rows.js";
import { ignoredNote } from "../columns.js";
import { textOfFile } from "../decode-text.js";
import { isGarbled } from "../garbled-text.js";
import type { ColumnOptions } from "./account-columns.js";
import { readCsvAccounts } from "./csv-accounts.js";
import { readJsonAccounts } from "./json-accounts.js";
import { type ListedAccount, parseAccount } from "./parse-account.js";

const COMMENT_LINE = /^[ \t]*(#|\/\/).*/gm;
const JSON_START = /^\s*(\{|\[\s*[[\]{"])/;

export interface AccountFileOptions extends ColumnOptions {
  encoding?: string;
  skipInvalid?: boolean;
}

export interface AccountFile {
  /** In the file's order, each id and each address once. */
  accounts: ListedAccount[];
  /** What a person should check, although the file was read. */
  notes: string[];
}

/** Reads CSV, JSON or JSON lines. Without `skipInvalid`, any fault refuses the whole file. */
export function parseAccountFile(bytes: Buffer, name: string, options: AccountFileOptions = {}): AccountFile {
  const { text, notes } = textOfFile(bytes, name, options.encoding);
  const json = text.replace(COMMENT_LINE, "");
  const table = at(name, () =>
    JSON_START.test(json) ? readJsonAccounts(json, options) : readCsvAccounts(text, options),
  );
  if (!table || table.rows.length === 0) throw invalid(`${name}: the file lists no account`);
  const { columns, rows } = table;

  const byId = new Map<string, ListedAccount>();
  const lineOfAddress = new Map<string, number>();
  const badRows = new BadRows(name);
  let unverifiedCount = 0;
  for (const row of rows)
    badRows.check(row.line, String(row.cells.get(columns.id) ?? ""), () => {
      const { account, unverified } = parseAccount(row, columns);
      const first = byId.get(account.id);
      if (first)
        return first.displayName === account.displayName &&
          `${first.verifiedEmails}` === `${account.verifiedEmails}`
          ? undefined
          : `line ${first.line} has the same id; list all of an account's addresses on one line`;
      byId.set(account.id, account);
      if (unverified) unverifiedCount++;
      for (const address of account.verifiedEmails.map(parseAddress)) {
        const other = lineOfAddress.get(addressKey(address));
        if (other)
          return `line ${other} has the same address at ${address.domain}; an address belongs to one account`;
        lineOfAddress.set(addressKey(address), row.line);
      }
      return undefined;
    });
  const skipped = badRows.settle(options.skipInvalid);

  const accounts = [...byId.values()];
  const garbled = accounts.find(({ displayName = "" }) => isGarbled(displayName));
  const remarks = [
    ignoredNote(columns.ignored),
    columns.ignored.length > 0 &&
      !columns.tellsVerified &&
      "no column says which addresses are verified, so all of them count",
    unverifiedCount > 0 &&
      `accounts whose address is not verified are imported with none (${unverifiedCount.toLocaleString("en")})`,
    garbled && `line ${garbled.line}: the name looks garbled by a change of encoding`,
  ].flatMap((remark) => (remark ? [`${name}: ${remark}`] : []));
  return { accounts, notes: [...notes, ...remarks, ...skipped] };
}
