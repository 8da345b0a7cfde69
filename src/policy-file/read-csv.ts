import { invalid } from "../base/refusal.js";
import { MAX_ENTRIES } from "../policy/policy.js";
import { type Column, columnNamed, columnsNamed, isField, listOf, unknownColumns } from "./columns.js";
import { CSV_FAULTS, cellsOf, forEachRow, type Header } from "./csv-rows.js";
import { FIELDS, type RawEntry, type RawFile, type ReadOptions, tooManyEntries } from "./fields.js";
import { linesOf, looksLikeDomain, looksLikePolicy } from "./lines.js";
import { unguardCell } from "./spreadsheet-text.js";

interface Table extends Header {
  columns: Column[];
}

export function readCsv(text: string, header: Header, options: ReadOptions): RawFile {
  const columns = columnsNamed(header.cells);
  const repeated = FIELDS.find((field) => columns.indexOf(field) !== columns.lastIndexOf(field));
  if (repeated) throw invalid(`line ${header.line}: the column "${repeated}" appears twice`);
  const namesOf = (kind: Column): string[] => header.cells.filter((_, index) => columns[index] === kind);
  const [unknown, notes] = [namesOf("unknown"), namesOf("notes")];
  if (unknown.length > 0 && !options.ignoreUnknownColumns) {
    const aside = notes.length > 0 ? `. The notes in ${listOf(notes)} are ignored either way` : "";
    throw invalid(`line ${header.line}: ${unknownColumns("column", unknown)}${aside}`);
  }
  const table = { ...header, columns };
  const { body, doubtful } = bodyOf(text, table, options);

  const rows: RawEntry[] = [];
  forEachRow(body, header, (cells, line) => {
    const repeatsHeader = columns.every(
      (column, index) => !isField(column) || columnNamed(cells[index] ?? "") === column,
    );
    if (repeatsHeader) return;
    if (rows.length === MAX_ENTRIES) throw tooManyEntries();
    if (cells.some((cell, index) => swallowsRow(cell, index, table)))
      throw invalid(`line ${line}: ${CSV_FAULTS.runsOn}`);
    const row = rowOf(line, cells, columns);
    if (doubtful.has(line)) row.fault = CSV_FAULTS.commentedOut;
    rows.push(row);
  });
  return { rows, ignored: unknown.length > 0 ? [...unknown, ...notes] : [] };
}

/** The text below the header with its comments blanked, and the lines that may be either a row or a comment. */
function bodyOf(
  text: string,
  table: Table,
  { defaults }: ReadOptions,
): { body: string; doubtful: Set<number> } {
  const { columns, delimiter } = table;
  const isFreeText = (column?: Column): boolean => column === "notes" || column === "unknown";
  const [freeText, hasFreeText] = [isFreeText(columns[0]), columns.some(isFreeText)];
  const position = columns.indexOf("domain");
  const isRow = (line: string): boolean =>
    looksLikePolicy(line) ||
    ((freeText || defaults !== undefined) &&
      position > 0 &&
      // A row that does not parse may open a cell of several lines.
      (cellsOf(line, delimiter).length === 0
        ? line.startsWith('"')
        : looksLikeDomain(cellsOf(line, delimiter)[position] ?? "")));

  let body = "";
  let inQuotes = false;
  const doubtful = new Set<number>();
  for (const [line, content] of linesOf(text)) {
    if (line <= table.line) continue;
    const marked: boolean = !inQuotes && /^"?#/.test(content);
    const kept: string = marked && !isRow(content) ? "" : content;
    if (marked && freeText && kept.startsWith("#")) doubtful.add(line);
    // Only free text spans lines, and a # inside it starts no comment.
    if (hasFreeText && kept.split('"').length % 2 === 0) inQuotes = !inQuotes;
    body += `${kept}\n`;
  }
  return { body, doubtful };
}

/** Two stray quotation marks in a column of notes would hide every row between them. */
function swallowsRow(cell: string, index: number, { columns, delimiter }: Table): boolean {
  const position = columns.indexOf("domain");
  const [first = "", ...others] = cell.trim().split("\n");
  const holdsRow = (cells: string[]): boolean =>
    cells.length > index && looksLikeDomain(cells[position]?.trim() ?? "");
  if (others.length === 0) return false;
  if (index < position && holdsRow([...Array(index).fill(""), ...first.split(delimiter)])) return true;
  return others.some((line) => holdsRow(line.split(delimiter)));
}

function rowOf(line: number, cells: string[], columns: Column[]): RawEntry {
  const unread: string[] = [];
  const row: RawEntry = { line, values: {}, unread };
  for (const [index, cell] of cells.entries()) {
    const column = columns[index] ?? "unnamed";
    if (isField(column)) row.values[column] = unguardCell(cell);
    else if (column !== "unnamed") unread.push(cell);
    else if (cell.trim() !== "") row.fault ??= CSV_FAULTS.unnamed(index);
  }
  return row;
}
