import { invalid } from "../base/refusal.js";
import { MAX_ENTRIES } from "../policy/policy.js";
import { columnNamed } from "./columns.js";
import { type RawEntry, tooManyEntries } from "./fields.js";
import { isHostsLine, linesOf, withoutComment } from "./lines.js";
import { unguardCell } from "./spreadsheet-text.js";

const MAX_LINE_LENGTH = 4096;
const NOWHERE = /^(0|0\.0\.0\.0|127\.0\.0\.\d+|::[01]?)$/;
/** What every hosts file starts with. */
const OWN_NAME = /^(localhost[46]?(\.localdomain[46]?)?|local|broadcasthost|ip[46]-[a-z]+|0\.0\.0\.0)$/i;

/** Reads one name a line, or a hosts file, from below `headerLine`. */
export function readList(text: string, headerLine: number = 0): RawEntry[] {
  const rows: RawEntry[] = [];
  for (const [line, content] of linesOf(text)) {
    if (line <= headerLine || (line === 1 && /^"?sep=.?"?$/i.test(content))) continue;
    // Joined files repeat their header.
    const found = rowsOf(line, withoutComment(content)).filter(
      ({ values }) => headerLine === 0 || columnNamed(values.domain ?? "") !== "domain",
    );
    if (rows.push(...found) > MAX_ENTRIES) throw tooManyEntries();
  }
  if (rows.length === 0) throw invalid("the file lists no domains");
  return rows;
}

function rowsOf(line: number, text: string): RawEntry[] {
  const row = (domain: string, fault?: string): RawEntry => ({ line, values: { domain }, fault });
  if (text.length > MAX_LINE_LENGTH)
    return [row(text, `the line is longer than ${MAX_LINE_LENGTH} characters`)];
  if (isHostsLine(text)) {
    const [address = "", ...names] = text.replace(/#.*/, "").trim().split(/\s+/);
    const fault = NOWHERE.test(address)
      ? undefined
      : "this line gives the name a real address, so it is not part of a block list; remove the address or the line";
    return names.filter((name) => !OWN_NAME.test(name)).map((name) => row(name, fault));
  }
  if (/^(@@)?\|\|/.test(text))
    return [row(text, "this is a rule for an ad blocker; use the list's hosts or domains form")];

  // A spreadsheet leaves empty cells and quotes around a name.
  const [name, another] = text
    .split(/[,;\t]/)
    .map((cell) =>
      cell
        .trim()
        .replace(/^(["'])(.*)\1$/, "$2")
        .trim(),
    )
    .filter(Boolean);
  if (name === undefined) return [];
  if (another !== undefined)
    return [
      row(
        text,
        "the line has several values; keep one name a line, or start with a header that names every column",
      ),
    ];
  if (/\s/.test(name))
    return [
      row(text, "the line has several words; keep one name a line, and start a title or comment with #"),
    ];
  return [row(unguardCell(name))];
}
