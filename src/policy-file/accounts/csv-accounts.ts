import { at, invalid } from "../../base/refusal.js";
import { CSV_FAULTS, cellsOf, forEachRow, type Header, readingsOf, topOf } from "../csv-rows.js";
import { quote } from "../fields.js";
import { unguardCell } from "../spreadsheet-text.js";
import {
  type AccountColumns,
  bareName,
  type ColumnOptions,
  chooseColumns,
  namesAddresses,
  namesId,
} from "./account-columns.js";
import type { AccountRow, AccountTable } from "./account-table.js";

const COMMENT = /^"?#( [^@]*)?$/;
const NULLS = ["null", "NULL", "\\N"];

export function readCsvAccounts(text: string, options: ColumnOptions): AccountTable {
  const header = findHeader(topOf(text));
  const names = header.cells.filter(Boolean);
  const columns = at(`line ${header.line}`, () => chooseColumns("column", names, options));
  const read = new Set([columns.id, ...columns.name, ...columns.addresses, columns.verified].filter(Boolean));
  const lines = text.split("\n");
  const body = lines.slice(header.line).map((line) => (COMMENT.test(line) ? "" : line));

  const rows: AccountRow[] = [];
  forEachRow(body.join("\n"), header, (values, line) => {
    // Joined files repeat their header.
    if (header.cells.every((name, index) => name === (values[index] ?? ""))) return;
    if (values.some((value) => swallowsRow(value, header.delimiter, names.length)))
      throw invalid(`line ${line}: ${CSV_FAULTS.runsOn}`);
    const cells = new Map<string, string>();
    let fault = lines[line - 1]?.startsWith("#") ? CSV_FAULTS.commentedOut : undefined;
    for (let index = 0; index < Math.max(values.length, header.cells.length); index++) {
      const [name, value] = [header.cells[index], values[index]?.trim()];
      if (!name && value) fault ??= CSV_FAULTS.unnamed(index);
      if (!name || !read.has(name)) continue;
      if (value === undefined) fault ??= `the row ends before the column ${quote(name)}`;
      else cells.set(name, NULLS.includes(value) ? "" : value);
    }
    rows.push({ line, cells: withoutApostrophes(cells, columns), fault });
  });
  return { columns, rows };
}

/** The first line that names an id and addresses, or else one of the two. */
function findHeader(top: string[]): Header {
  const score = ({ cells }: Header): number =>
    Number(cells.some(namesId)) + Number(cells.some(namesAddresses));
  const [header] = readingsOf(top)
    .filter((reading) => score(reading) > 0 && !reading.cells.some((cell) => cell.includes("@")))
    .sort((a, b) => score(b) - score(a) || b.cells.length - a.cells.length);
  if (!header)
    throw invalid('there is no header; start with a row that names the columns, such as "id" and "email"');
  const position = header.cells.findIndex(namesAddresses);
  const above = top
    .slice(0, header.line - 1)
    .findIndex((line) => /^\S+@\S+$/.test(cellsOf(line, header.delimiter)[position] ?? ""));
  if (above >= 0) throw invalid(`line ${above + 1}: an account comes before the header; move it down`);
  const repeated = header.cells.find(
    (name, index) => namesAddresses(name) && header.cells.indexOf(name) < index,
  );
  if (repeated) throw invalid(`line ${header.line}: the column ${quote(bareName(repeated))} appears twice`);
  return header;
}

/** Two stray quotation marks in an ignored column would hide every row between them. */
function swallowsRow(value: string, delimiter: string, width: number): boolean {
  const lines = value.split("\n");
  return (
    lines.length > 1 && lines.some((line) => line.includes("@") && line.split(delimiter).length >= width)
  );
}

/** Some exports put an apostrophe before all text. A name such as 't Hooft keeps its own in any other row. */
function withoutApostrophes(cells: Map<string, string>, columns: AccountColumns): Map<string, string> {
  const marked = [columns.id, ...columns.addresses].some((name) =>
    unguardCell(cells.get(name) ?? "").startsWith("'"),
  );
  const enclosed = /^'.*'$/.test(cells.get(columns.id) ?? "");
  const strip = (value: string): string => value.replace(enclosed ? /^'|'$/g : /^'/, "");
  return new Map([...cells].map(([name, value]) => [name, marked ? strip(value) : unguardCell(value)]));
}
