import { at, invalid } from "../base/refusal.js";
import { MAX_ENTRIES } from "../policy/policy.js";
import { fieldNamed, type RawEntry, tooManyEntries, unknownField } from "./fields.js";
import { parseYamlTree, type YamlNode } from "./yaml-tree.js";

/** Reads a YAML or JSON policy file. */
export function readYaml(text: string): RawEntry[] {
  // A file that is plainly too long is refused before the cost of parsing it.
  if ((text.replace(/^[ \t]*#.*/gm, "").match(/\bdomain["']? *:/gi)?.length ?? 0) > MAX_ENTRIES)
    throw tooManyEntries();

  const [root, another] = parseYamlTree(text).filter((node) => node.kind !== "text" || node.text !== "");
  if (another) throw invalid(`line ${another.line}: a second document starts here; a file holds one`);
  const [key, list, extraKey] = root?.kind === "map" ? root.children : [];
  const named = key?.text.toLowerCase() === "domains";
  if (!named || list?.kind !== "list" || extraKey) {
    const line = ((named && extraKey) || key || root)?.line ?? 1;
    throw invalid(`line ${line}: the file must hold one key, "domains", with a list under it`);
  }
  if (list.children.length > MAX_ENTRIES) throw tooManyEntries();
  return list.children.map(readItem);
}

function readItem({ kind, line, children }: YamlNode): RawEntry {
  if (kind !== "map") throw invalid(`line ${line}: each item must have the fields domain and policy`);
  const values: RawEntry["values"] = {};
  for (let index = 0; index < children.length; index += 2) {
    const [key, value] = children.slice(index, index + 2) as [YamlNode, YamlNode];
    at(`line ${key.line}`, () => {
      const field = fieldNamed(key.text);
      if (!field) throw unknownField("field", key.text);
      if (field in values) throw invalid(`the field "${field}" appears twice`);
      if (value.kind !== "text") throw invalid(`${field} must be one value, not a ${value.kind}`);
      values[field] = value.text;
    });
  }
  return { line, values };
}
