import { stringify } from "csv-stringify/sync";
import { guardCell } from "./spreadsheet-text.js";

/** A table for a spreadsheet, in which all text stays text. */
export function toCsv(rows: (string | boolean)[][]): string {
  const text = stringify(
    rows.map((row) => row.map((cell) => (typeof cell === "string" ? guardCell(cell) : String(cell)))),
    { quoted_match: /[;#]/ },
  );
  // Without a byte-order mark, Excel reads UTF-8 as the local code page.
  return Buffer.byteLength(text) === text.length ? text : `\ufeff${text}`;
}
