import { CsvError, type Options, parse } from "csv-parse/sync";
import { at, invalid } from "../base/refusal.js";
import { MAX_ENTRIES } from "../policy/policy.js";
import {
  type Field,
  fieldNamed,
  policyNamed,
  type RawEntry,
  tooManyEntries,
  unknownField,
} from "./fields.js";
import { unguardCell } from "./spreadsheet-text.js";

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_LINES_ABOVE_HEADER = 50;

interface Header {
  /** Counted from 1. */
  line: number;
  delimiter: string;
  cells: string[];
}

export function readCsv(text: string): RawEntry[] {
  const top = text.split("\n", MAX_LINES_ABOVE_HEADER + 1);
  const header = findHeader(top);
  const columns = at(`line ${header.line}`, () => columnsOf(header.cells));
  const body = text
    .slice(top.slice(0, header.line).join("\n").length + 1)
    .replace(/^"?#.*/gm, (line) => (looksLikePolicy(line) ? line : ""));

  const entries: RawEntry[] = [];
  let linesRead = 0;
  const onRow = (cells: string[], lastLine: number): null => {
    const line = header.line + linesRead + 1;
    linesRead = lastLine;
    const repeatsHeader = columns.every((field, index) => fieldNamed(cells[index] ?? "") === field);
    if (repeatsHeader || cells.every((cell) => cell.trim() === "")) return null;
    if (entries.length === MAX_ENTRIES) throw tooManyEntries();
    entries.push({ line, values: at(`line ${line}`, () => valuesOf(cells, columns)) });
    return null;
  };
  try {
    parse(body, { ...optionsFor(header.delimiter), on_record: (cells, { lines }) => onRow(cells, lines) });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw invalid(`line ${header.line + linesRead + 1}: a quotation mark is out of place or never closed`);
  }
  return entries;
}

function optionsFor(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: "\n",
    relax_column_count: true,
    trim: true,
  };
}

function findHeader(lines: string[]): Header {
  const declared = /^"?sep=(.)/i.exec(lines[0] ?? "")?.[1];
  for (const [index, text] of lines.entries()) {
    for (const delimiter of declared ? [declared] : DELIMITERS) {
      const cells = cellsOf(text, delimiter);
      const fields = cells.map(fieldNamed);
      if (fields.includes("domain") && fields.includes("policy"))
        return { line: index + 1, delimiter, cells };
    }
    if (looksLikePolicy(text)) {
      throw invalid(
        `line ${index + 1}: a policy comes before any header; start with a row that names the columns "domain" and "policy"`,
      );
    }
  }
  throw invalid(
    `no header in the first ${MAX_LINES_ABOVE_HEADER} lines; start with a row that names the columns "domain" and "policy"`,
  );
}

/** A title or a comment may be passed over, but not a row such as "#1 Plumbing,a.example,BLOCK_ALL". */
function looksLikePolicy(line: string): boolean {
  const cells = line
    .split(/[,;\t|]/)
    .map((cell) => cell.replaceAll('"', "").trim())
    .filter(Boolean);
  const hasDomain = cells.some((cell) => !/\s/.test(cell) && /.\.\p{L}{2}/u.test(cell));
  return (
    cells.length > 1 &&
    cells.some((cell) => policyNamed(cell) || (hasDomain && /^(allow|block|deny|sso)/i.test(cell)))
  );
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, optionsFor(delimiter))[0] ?? [];
  } catch {
    return [];
  }
}

/** A column without a name is allowed as long as it stays empty. */
function columnsOf(cells: string[]): (Field | undefined)[] {
  const columns = cells.map(fieldNamed);
  for (const [index, field] of columns.entries()) {
    if (!field && cells[index]?.trim()) throw unknownField("column", cells[index]);
    if (field && columns.indexOf(field) !== index) throw invalid(`the column "${field}" appears twice`);
  }
  return columns;
}

function valuesOf(cells: string[], columns: (Field | undefined)[]): RawEntry["values"] {
  const values: RawEntry["values"] = {};
  for (const [index, cell] of cells.entries()) {
    const field = columns[index];
    if (field) values[field] = unguardCell(cell);
    else if (cell.trim() !== "")
      throw invalid(`cell ${index + 1} has a value, but the header gives that column no name`);
  }
  return values;
}
