import { FIELDS, type Field, fieldNamed, fold, quote } from "./fields.js";

const DOMAIN = /^((e?mail)?domain(name)?s?|host(name)?s?|fqdn)$/;
const NOTES = /^(public|private|internal|admin)?(notes?|comments?|remarks?|description|reason)$/;
const MAX_NAMED = 20;

/** What a column of a table, or a key of an item, holds. An unnamed column must stay empty. */
export type Column = Field | "notes" | "unknown" | "unnamed";

export function columnNamed(name: string): Column {
  if (name.trim() === "") return "unnamed";
  const bare = fold(name).replace(/^#/, "");
  return fieldNamed(bare) ?? (DOMAIN.test(bare) ? "domain" : NOTES.test(bare) ? "notes" : "unknown");
}

export function isField(column: Column | undefined): column is Field {
  return FIELDS.some((field) => field === column);
}

export function columnsNamed(names: string[]): Column[] {
  // Beside a column called "domain", one called "host" is something else.
  const isExact = (name: string): boolean => /^#?domain$/.test(fold(name));
  const hasExact = names.some(isExact);
  return names.map((name) => {
    const column = columnNamed(name);
    return column === "domain" && hasExact && !isExact(name) ? "unknown" : column;
  });
}

export function unknownColumns(
  kind: "column" | "field",
  names: string[],
  known: string = FIELDS.join(", "),
): string {
  const [subject, them] =
    names.length === 1 ? [`${kind} ${listOf(names)} is`, "it"] : [`${kind}s ${listOf(names)} are`, "them"];
  return `the ${subject} unknown; the ${kind}s are ${known} and notes. Rename ${them}, or pass --ignore-unknown-columns`;
}

export function ignoredNote(names: string[]): string | undefined {
  return names.length > 0 ? `ignored the column${names.length === 1 ? "" : "s"} ${listOf(names)}` : undefined;
}

export function listOf(names: string[]): string {
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
  return names.slice(0, MAX_NAMED).map(quote).join(", ") + more;
}
