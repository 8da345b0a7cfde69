import { fold, quote } from "../fields.js";
import { parseYamlTree, type YamlNode } from "../yaml-tree.js";
import { type ColumnOptions, chooseColumns, namesAddresses } from "./account-columns.js";
import type { AccountRow, AccountTable } from "./account-table.js";

const LIST_KEY = /^(users|accounts|members|people|value|data|results|resources|items)$/i;
// Within one JSON value, a comma would stand between these two.
const BETWEEN_VALUES = /(?<=[}\]])(?=[ \t]*\n\s*[{[])/;
const MAX_DEPTH = 5;
const SYNONYMS = [/^id$/, /^(display)?name$/, /^(verifiedemails|emails?)$/];

/** Reads a list of objects, a list under a key, or one object after another as in JSON lines. */
export function readJsonAccounts(text: string, options: ColumnOptions): AccountTable | undefined {
  const rows: AccountRow[] = [];
  const names = new Set<string>();
  let line = 1;
  for (const part of text.split(BETWEEN_VALUES)) {
    for (const item of parseYamlTree(part, line).flatMap(itemsOf)) {
      const row: AccountRow = { line: item.line, cells: new Map() };
      if (item.kind === "map") addFields(row, item, "", 0);
      else row.fault = "an account must be an object with fields";
      for (const name of row.cells.keys()) names.add(name);
      rows.push(row);
    }
    line += part.split("\n").length - 1;
  }
  for (const pattern of SYNONYMS) mergeSynonyms(rows, names, pattern);
  return names.size === 0 ? undefined : { rows, columns: chooseColumns("field", [...names], options) };
}

/** Objects may spell one field in different ways, as long as none has two of the spellings. */
function mergeSynonyms(rows: AccountRow[], names: Set<string>, pattern: RegExp): void {
  const [kept = "", ...others] = [...names].filter((name) => pattern.test(fold(name)));
  if (rows.some(({ cells }) => [kept, ...others].filter((name) => cells.has(name)).length > 1)) return;
  for (const other of others) {
    names.delete(other);
    for (const { cells } of rows) if (cells.has(other)) cells.set(kept, cells.get(other) ?? "");
  }
}

function itemsOf(root: YamlNode): YamlNode[] {
  if (root.kind === "list") return root.children;
  const fields = fieldsOf(root);
  const lists = fields.filter(
    ([key, { kind }]) => kind === "list" && (fields.length === 1 || LIST_KEY.test(key)),
  );
  const isAccount = lists.length !== 1 || fields.some(([key]) => namesAddresses(key));
  return isAccount ? [root] : lists.flatMap(([, list]) => list.children);
}

/** A nested field is named by its path, as in "profile.email" and "identities[].provider". */
function addFields(row: AccountRow, object: YamlNode, prefix: string, depth: number): void {
  for (const [key, value] of fieldsOf(object)) {
    const name = prefix + key;
    const objects = value.kind === "list" ? value.children.filter(({ kind }) => kind !== "text") : [];
    if (value.kind !== "map" && objects.length === 0) {
      if (row.cells.has(name) && !prefix.includes("[]"))
        row.fault ??= `the field ${quote(name)} appears twice`;
      row.cells.set(name, value.kind === "list" ? value.children.map(({ text }) => text) : value.text);
    } else if (depth < MAX_DEPTH) {
      if (value.kind === "map") addFields(row, value, `${name}.`, depth + 1);
      for (const item of objects) {
        const pair = /^(User)?Attributes$/.test(name) && attributeIn(item);
        addFields(row, pair || item, pair ? "" : `${name}[].`, depth + 1);
      }
    }
  }
}

/** Cognito writes each field as {"Name": …, "Value": …}. */
function attributeIn(item: YamlNode): YamlNode | undefined {
  const { Name: name, Value: value } = Object.fromEntries(fieldsOf(item));
  return name && value && { ...item, children: [name, value] };
}

function fieldsOf({ kind, children }: YamlNode): [key: string, value: YamlNode][] {
  if (kind !== "map") return [];
  return children.flatMap((value, index) =>
    index % 2 === 1 ? [[children[index - 1]?.text ?? "", value]] : [],
  );
}
