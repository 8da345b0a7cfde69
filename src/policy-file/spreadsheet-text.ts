const FORMULA = /^['=+\-@＝＋－＠]/;
const NUMBER_OR_TRUTH = /^([\d.,:/ -]+(e[+-]?\d+|%)?|true|false)$/i;
const DATE = /^(\d+[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*([ -]?\d+)?$/i;

/** Marks a cell as text with a leading apostrophe, where a spreadsheet would run it or convert it. */
export function guardCell(text: string): string {
  return needsGuard(text) ? `'${text}` : text;
}

export function unguardCell(cell: string): string {
  return cell.startsWith("'") && needsGuard(cell.slice(1)) ? cell.slice(1) : cell;
}

function needsGuard(text: string): boolean {
  return FORMULA.test(text) || NUMBER_OR_TRUTH.test(text) || (/\d/.test(text) && DATE.test(text));
}
