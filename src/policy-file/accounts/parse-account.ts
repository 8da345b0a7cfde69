import { at, invalid } from "../../base/refusal.js";
import { addressKey, checkAddressCount, parseBareAddress } from "../../policy/address.js";
import { checkName, checkText } from "../../policy/name.js";
import { fold, quote } from "../fields.js";
import { isGarbled } from "../garbled-text.js";
import { truthOf } from "../truth.js";
import type { AccountColumns } from "./account-columns.js";
import type { AccountRow } from "./account-table.js";

const REWRITTEN_NUMBER = /^(\d([.,]\d+)?e\+\d+|\d+[.,]0+)$/i;
const TIME = /^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?!\d)|[1-9]\d{8,}$)/;
/** What some databases store for "never". */
const ZERO_TIME = /^(000[01]|1970-01-01)/;
/** Exchange lists these among a mailbox's addresses. */
const NOT_MAIL = /^(x500|x400|sip|spo|eum):/i;

export interface ListedAccount {
  line: number;
  id: string;
  /** Absent where the file has no name for it. */
  displayName?: string;
  verifiedEmails: string[];
}

/** `unverified` says that the row has addresses, and that they do not count. */
export function parseAccount(
  { line, cells, fault }: AccountRow,
  columns: AccountColumns,
): { account: ListedAccount; unverified: boolean } {
  if (fault) throw invalid(fault);
  const text = (name: string): string => {
    const value = cells.get(name) ?? "";
    if (typeof value !== "string") throw invalid(`${quote(name)} must be one value, not a list`);
    return value.trim();
  };

  const id = checkName(quote(columns.id), intact(columns.id, text(columns.id)));
  if (REWRITTEN_NUMBER.test(id))
    throw invalid(
      `${quote(columns.id)} is ${id}, a number that a spreadsheet has rewritten; export it again as text`,
    );
  const [whole, ...parts] = columns.name.map((name) => name && checkText(quote(name), onOneLine(text(name))));
  const displayName = columns.name.some((name) => name && cells.has(name))
    ? checkText("the name", whole || parts.filter(Boolean).join(" "))
    : undefined;

  const listed = columns.addresses.flatMap((name) =>
    addressesIn(cells.get(name)).map((item) => ({ name, item })),
  );
  const unverified =
    listed.length > 0 && !!columns.verified && !isVerified(columns.verified, text(columns.verified));
  const addresses = new Map<string, string>();
  for (const { name, item } of unverified ? [] : listed) {
    const key = addressKey(at(quote(name), () => parseBareAddress(item)));
    if (!addresses.has(key)) addresses.set(key, intact(name, item));
  }
  checkAddressCount("the account", addresses.size);
  return { account: { line, id, displayName, verifiedEmails: [...addresses.values()] }, unverified };
}

/** With an at sign, the lines may be other rows that stray quotation marks have taken in. */
function onOneLine(name: string): string {
  return name.includes("@") ? name : name.replace(/[\t\r\n]+/g, " ");
}

function intact(column: string, value: string): string {
  if (isGarbled(value))
    throw invalid(`${quote(column)} was garbled by a change of encoding; export it again`);
  return value;
}

function isVerified(column: string, value: string): boolean {
  if (value === "" || ZERO_TIME.test(value) || /^(un|not)(verified|confirmed)$/.test(fold(value)))
    return false;
  const truth = TIME.test(value) || /^(verified|confirmed)$/i.test(value) || truthOf(value);
  if (truth === undefined) throw invalid(`${quote(column)} is ${quote(value)}; write true or false`);
  return truth;
}

function addressesIn(value: string | string[] = ""): string[] {
  return (typeof value === "string" ? splitCell(value) : value)
    .map((item) => item.trim().replace(/^'?((smtp|mailto):)?/i, ""))
    .filter((item) => item !== "" && !NOT_MAIL.test(item));
}

/** A cell may hold a whole list, as JSON or PostgreSQL writes it. A local part may have a "|" of its own. */
function splitCell(cell: string): string[] {
  const list = /^\s*[[{](.*)[\]}]\s*$/s.exec(cell)?.[1]?.replaceAll('"', "") ?? cell;
  return list
    .split(/[;,\n]|(?<=^|[\s|]|@[^@|\s]{1,255})\|/)
    .filter((item) => !NOT_MAIL.test(item.trim()))
    .flatMap((item) => item.replace(/^[^@]*<(.*)>\s*$/, "$1").split(/\s+/));
}
