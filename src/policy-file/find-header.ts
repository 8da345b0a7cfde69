import { invalid } from "../base/refusal.js";
import { columnNamed, isField, listOf } from "./columns.js";
import { cellsOf, type Header, readingsOf } from "./csv-rows.js";
import { fieldNamed } from "./fields.js";
import { holdsDomain, isComment, isHostsLine, looksLikePolicy, roughCells, withoutComment } from "./lines.js";

const ADD_HEADER = 'start with a row that names the columns, such as "domain" and "policy"';

/** A row that says "domain" and "policy" is the header, whatever the titles above it resemble. */
export function findFullHeader(top: string[]): Header | undefined {
  const firstPolicy = top.findIndex(looksLikePolicy);
  return readingsOf(top, firstPolicy < 0 ? top.length : firstPolicy + 1).find(({ cells }) => {
    const fields = cells.map(fieldNamed);
    return fields.includes("domain") && fields.includes("policy");
  });
}

/** The line above the first row that best names its columns. A plain list has none. */
export function findLooseHeader(top: string[]): Header | undefined {
  const index = top.findIndex((line) => holdsDomain(line) || (!isComment(line) && looksLikePolicy(line)));
  const row = withoutComment(top[index] ?? "");
  const inComment = ({ line }: Header): boolean => isComment(top[line - 1] ?? "");
  const fitsRow = ({ delimiter, cells }: Header): boolean =>
    cells.length > 1 && row.includes(delimiter) && !isHostsLine(row);
  // "#domain,#severity" is a header above rows with commas, and "# domains, sorted" above a list is not.
  const readings = readingsOf(top, index < 0 ? top.length : index).filter(
    (reading) => !inComment(reading) || fitsRow(reading),
  );
  const fieldCount = ({ cells }: Header): number => cells.map(columnNamed).filter(isField).length;
  const [best] = readings
    .filter(({ cells }) => cells.some((cell) => columnNamed(cell) === "domain"))
    .sort(
      (a, b) =>
        Number(fitsRow(b)) - Number(fitsRow(a)) ||
        Number(inComment(a)) - Number(inComment(b)) ||
        fieldCount(b) - fieldCount(a) ||
        b.line - a.line,
    );
  if (best) return best;

  if (roughCells(row).length < 2 || isHostsLine(row)) return undefined;
  const nameless = readings.findLast(
    (reading) =>
      fitsRow(reading) &&
      (fieldCount(reading) > 0 ||
        (!inComment(reading) && reading.cells.length === cellsOf(row, reading.delimiter).length)),
  );
  if (nameless)
    throw invalid(
      `line ${nameless.line}: the header names no column of domains, only ${listOf(nameless.cells)}; call that column "domain"`,
    );
  if (looksLikePolicy(row))
    throw invalid(`line ${index + 1}: a policy comes before any header; ${ADD_HEADER}`);
  return undefined;
}
