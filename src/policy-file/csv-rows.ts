import { CsvError, type Options, parse } from "csv-parse/sync";
import { invalid } from "../base/refusal.js";

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_LINES_ABOVE_HEADER = 50;

export interface Header {
  /** Counted from 1. */
  line: number;
  delimiter: string;
  cells: string[];
}

/** The lines that may hold the header. */
export function topOf(text: string): string[] {
  return text.split("\n", MAX_LINES_ABOVE_HEADER + 1);
}

/** Each of the first `count` lines, split at each separator that the file might use. */
export function readingsOf(top: string[], count: number = top.length): Header[] {
  const declared = /^"?sep=(.)/i.exec(top[0] ?? "")?.[1];
  return top.slice(0, count).flatMap((text, index) =>
    (declared ? [declared] : DELIMITERS).map((delimiter) => ({
      line: index + 1,
      delimiter,
      cells: cellsOf(text, delimiter),
    })),
  );
}

export function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, csvOptions(delimiter))[0] ?? [];
  } catch {
    return [];
  }
}

/** Gives `take` each row that is not empty, with the line where it starts. `body` is the text below the header. */
export function forEachRow(
  body: string,
  header: Header,
  take: (cells: string[], line: number) => void,
): void {
  let line = header.line + 1;
  const onRecord = (cells: string[], { lines }: { lines: number }): null => {
    if (cells.some((cell) => cell.trim() !== "")) take(cells, line);
    line = header.line + lines + 1;
    return null;
  };
  try {
    parse(body, { ...csvOptions(header.delimiter), on_record: onRecord });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw invalid(`line ${line}: a quotation mark is out of place or never closed`);
  }
}

export const CSV_FAULTS = {
  runsOn: "a quoted cell runs on over what looks like another row; close its quotation mark",
  commentedOut:
    "the row starts with #, so it may be commented out; remove it, or put its first cell in quotes",
  unnamed: (index: number): string =>
    `cell ${index + 1} has a value, but the header gives that column no name`,
};

function csvOptions(delimiter: string): Options {
  return { delimiter, record_delimiter: "\n", relax_column_count: true, trim: true };
}
