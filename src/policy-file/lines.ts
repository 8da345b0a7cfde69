import { isIP } from "node:net";
import { policyNamed } from "./fields.js";

// A leading ";" or "!" needs its space: ";a.example" is a row with an empty first cell.
const COMMENT = /^\s*("?#|\/\/|[;!]+( |$))/;

/** Each line with its number, without holding them all at once. */
export function* linesOf(text: string): Generator<[line: number, text: string]> {
  for (let [line, start] = [1, 0]; start < text.length; line++) {
    const found = text.indexOf("\n", start);
    const end = found < 0 ? text.length : found;
    yield [line, text.slice(start, end)];
    start = end + 1;
  }
}

export function isComment(line: string): boolean {
  return COMMENT.test(line);
}

export function withoutComment(line: string): string {
  return isComment(line) ? "" : (line.split(/\s(?:#|\/\/)/, 1)[0] ?? "").trim();
}

export function isHostsLine(line: string): boolean {
  const [address = "", name] = line.trim().split(/\s+/, 2);
  return name !== undefined && (address === "0" || isIP(address) !== 0);
}

export function looksLikeDomain(cell: string): boolean {
  return !/\s/.test(cell) && /.[.。．]\p{L}{2}/u.test(cell);
}

/** Whether a line is a row of some table or list, and so neither a title nor a header. */
export function holdsDomain(line: string): boolean {
  const text = withoutComment(line);
  return isHostsLine(text) || roughCells(text).some(looksLikeDomain);
}

/** A title or a comment may be passed over, but not a row such as "#1 Plumbing,a.example,BLOCK_ALL". */
export function looksLikePolicy(line: string): boolean {
  const cells = roughCells(line);
  const hasDomain = cells.some(looksLikeDomain);
  return (
    cells.length > 1 &&
    cells.some((cell) => policyNamed(cell) || (hasDomain && /^(allow|block|deny|sso)/i.test(cell)))
  );
}

/** The cells that are not empty, whatever the separator. */
export function roughCells(line: string): string[] {
  return line
    .split(/[,;\t|]/)
    .map((cell) => cell.replaceAll('"', "").trim())
    .filter(Boolean);
}
