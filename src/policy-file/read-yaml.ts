import { invalid } from "../base/refusal.js";
import { MAX_ENTRIES } from "../policy/policy.js";
import { columnsNamed, isField, unknownColumns } from "./columns.js";
import { type RawEntry, type RawFile, type ReadOptions, tooManyEntries } from "./fields.js";
import { parseYamlTree, type YamlNode } from "./yaml-tree.js";

/** Reads a YAML or JSON policy file. */
export function readYaml(source: string, options: ReadOptions): RawFile {
  // Hand-kept JSON lists have // comments, which YAML would take for names.
  const text = /^\s*(\[|\/\/)/.test(source) ? source.replace(/^[ \t]*\/\/.*/gm, "") : source;
  if (isPlainlyTooLong(text)) throw tooManyEntries();
  const [root, another] = parseYamlTree(text).filter((node) => node.kind !== "text" || node.text !== "");
  if (another) throw invalid(`line ${another.line}: a second document starts here; a file holds one`);
  const items = itemsOf(root);
  if (items.length > MAX_ENTRIES) throw tooManyEntries();
  const ignored = new Set<string>();
  const rows = items.map((item) => readItem(item, options, ignored));
  return { rows, ignored: [...ignored] };
}

/** Spares the cost of parsing. */
function isPlainlyTooLong(text: string): boolean {
  const content = text.replace(/^[ \t]*#.*/gm, "");
  const item = /[:#]/.test(content) ? /\bdomain["']? *:|^- /gim : /,|^- /gm;
  const matches = content.match(item) ?? [];
  const dashes = matches.filter((match) => match === "- ").length;
  return Math.max(dashes, matches.length - dashes) > MAX_ENTRIES;
}

function itemsOf(root: YamlNode | undefined): YamlNode[] {
  if (root?.kind === "list") {
    if (root.children.length === 0) throw invalid("the file lists no domains");
    return root.children;
  }
  const [key, list, extraKey] = root?.kind === "map" ? root.children : [];
  const named = key?.text.toLowerCase() === "domains";
  if (named && list?.kind === "list" && !extraKey) return list.children;
  const line = ((named && extraKey) || key || root)?.line ?? 1;
  throw invalid(
    `line ${line}: the file must hold one key, "domains", with a list under it, or just the list`,
  );
}

function readItem(
  { kind, line, text, children }: YamlNode,
  options: ReadOptions,
  ignored: Set<string>,
): RawEntry {
  if (kind === "text") return { line, values: { domain: text } };
  if (kind === "list")
    return { line, values: {}, fault: "an item is a name or has fields, and this one is a list" };
  const keys = children.filter((_, index) => index % 2 === 0);
  const columns = columnsNamed(keys.map((key) => key.text));
  const unknown = keys.filter((_, index) => columns[index] !== "notes" && !isField(columns[index]));
  // To ignore a merge would drop the settings that it brings.
  const merge = unknown.find((key) => key.text === "<<");
  if (merge) throw invalid(`line ${merge.line}: a merge with << is not read; write the fields out`);
  if (unknown[0] && !options.ignoreUnknownColumns)
    throw invalid(
      `line ${unknown[0].line}: ${unknownColumns(
        "field",
        unknown.map((key) => key.text),
      )}`,
    );
  for (const key of unknown) ignored.add(key.text);

  const row: RawEntry = { line, values: {} };
  const unread: string[] = [];
  for (const [index, column] of columns.entries()) {
    const [key, value] = children.slice(index * 2, index * 2 + 2) as [YamlNode, YamlNode];
    if (!isField(column)) unread.push(value.text);
    // A forgotten dash joins two items, and to skip them as one row would name only one.
    else if (column in row.values) throw invalid(`line ${key.line}: the field "${column}" appears twice`);
    else {
      row.values[column] = value.text;
      if (value.kind !== "text") row.fault ??= `${column} must be one value, not a ${value.kind}`;
    }
  }
  return { ...row, unread };
}
