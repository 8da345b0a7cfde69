import { parse } from "csv-parse/sync";
import { at, invalid } from "../../base/refusal.js";
import { parseAddresses } from "../../policy/address.js";
import { checkName, checkText } from "../../policy/name.js";
import { decodeText } from "../../policy-file/decode-text.js";
import { readBounded } from "../../policy-file/read-bounded.js";
import { note } from "../output.js";

const FIELDS = new Map([
  ["id", "id"],
  ["displayname", "displayName"],
  ["name", "displayName"],
  ["verifiedemails", "verifiedEmails"],
  ["emails", "verifiedEmails"],
  ["email", "verifiedEmails"],
]);

export interface ListedAccount {
  line: number;
  id: string;
  displayName?: string;
  verifiedEmails: string[];
}

type Row = { line: number; cells: [name: string, value: unknown][] };

/** Reads CSV with a header, or JSON lines; "-" is standard input. Any fault refuses the whole file. */
export async function readAccounts(path: string, encoding?: string): Promise<ListedAccount[]> {
  const bytes = await readBounded(path);
  return at(path, () => {
    const { text, guessed } = decodeText(bytes, encoding);
    if (guessed)
      note(`${path} is not UTF-8 and was read as Windows-1252; check names with accents, or pass --encoding`);
    const rows = /^\s*[{[]/.test(text) ? jsonRows(text) : csvRows(text);
    if (rows.length === 0) throw invalid("the file lists no account");
    const lines = new Map<string, number>();
    return rows.map((row) =>
      at(`line ${row.line}`, () => {
        const account = accountOf(row);
        if (lines.has(account.id))
          throw invalid(
            `line ${lines.get(account.id)} has the same id; list all of an account's addresses on one line`,
          );
        lines.set(account.id, row.line);
        return account;
      }),
    );
  });
}

function accountOf({ line, cells }: Row): ListedAccount {
  const values: Record<string, unknown> = {};
  for (const [index, [name, value]] of cells.entries()) {
    const field = FIELDS.get(name.toLowerCase().replace(/[ _-]/g, ""));
    // Passing over a column such as email_verified would make an unproved address count.
    if (!field || field in values)
      throw invalid(
        `field ${index + 1} is unknown or repeated; the fields are id, display_name and verified_emails`,
      );
    values[field] = value;
  }
  const { id, displayName, verifiedEmails: emails } = values;
  const verifiedEmails = typeof emails === "string" ? emails.split(/[;,\s]+/).filter(Boolean) : emails;
  if (typeof id !== "string") throw invalid("id must be given, as text");
  if (displayName !== undefined && typeof displayName !== "string")
    throw invalid("display_name must be text");
  if (!Array.isArray(verifiedEmails) || verifiedEmails.some((email) => typeof email !== "string"))
    throw invalid("verified_emails must list the account's addresses; leave it empty for none");
  checkText("display_name", displayName ?? "");
  parseAddresses("verified_emails", verifiedEmails);
  return { line, id: checkName("id", id), displayName, verifiedEmails };
}

function jsonRows(text: string): Row[] {
  return text.split("\n").flatMap((content, index) => {
    if (content.trim() === "") return [];
    try {
      return [{ line: index + 1, cells: Object.entries(JSON.parse(content)) }];
    } catch {
      throw invalid(`line ${index + 1}: expected one JSON object on each line`);
    }
  });
}

function csvRows(text: string): Row[] {
  const rows: Row[] = [];
  let header: string[] | undefined;
  const take = (cells: string[], { lines }: { lines: number }): null => {
    if (header) rows.push({ line: lines, cells: header.map((name, index) => [name, cells[index]]) });
    header ??= cells;
    return null;
  };
  try {
    parse(text, { delimiter: /[,;\t]/.exec(text)?.[0], trim: true, skip_empty_lines: true, on_record: take });
  } catch (error) {
    throw invalid(
      `line ${(error as { lines: number }).lines}: a quote is out of place, or the cells do not match the header`,
    );
  }
  return rows;
}
