import {
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type YAMLSeq,
} from "yaml";
import { MAX_ENTRIES } from "../policy/policy.js";
import { at, invalid } from "../refusal.js";
import { fieldNamed, type RawEntry, tooManyEntries, unknownField } from "./fields.js";

const SHAPE = 'the file must hold one key, "domains", with a list under it';
const NULLS = ["", "~", "null", "Null", "NULL"];

/** Reads YAML, and JSON as the YAML that it is: JSON.parse gives no line numbers and lets a repeated key win. */
export function readYaml(text: string): RawEntry[] {
  // Parsing is slow, so a file that is plainly too long is refused first.
  if ((text.replace(/^\s*#.*/gm, "").match(/\bdomain["']?\s*:/gi)?.length ?? 0) > MAX_ENTRIES)
    throw tooManyEntries();

  const lineCounter = new LineCounter();
  // The failsafe schema keeps every value as text, so that a connector named 007 is not the number 7.
  const document = parseDocument(text, { schema: "failsafe", lineCounter, prettyErrors: false });
  const lineOf = (node: unknown): number =>
    lineCounter.linePos((node as { range?: number[] })?.range?.[0] ?? 0).line;
  const [error] = document.errors;
  if (error) {
    const cause =
      error.code === "MULTIPLE_DOCS" ? "a second document starts here; a file holds one" : error.message;
    throw invalid(`line ${lineCounter.linePos(error.pos[0]).line}: ${cause}`);
  }

  const { items } = domainList(document, lineOf);
  if (items.length > MAX_ENTRIES) throw tooManyEntries();
  return items.map((item) => {
    if (!isMap(item)) throw invalid(`line ${lineOf(item)}: each item must have the fields domain and policy`);
    const values: RawEntry["values"] = {};
    for (const { key, value } of item.items) {
      at(`line ${lineOf(key)}`, () => {
        const name = textOf(key, document);
        const field = fieldNamed(name);
        if (!field) throw unknownField("field", name);
        if (field in values) throw invalid(`the field "${field}" appears twice`);
        values[field] = textOf(value, document);
      });
    }
    return { line: lineOf(item), values };
  });
}

function domainList(document: Document, lineOf: (node: unknown) => number): YAMLSeq {
  const [first, second] = isMap(document.contents) ? document.contents.items : [];
  const named = isScalar(first?.key) && String(first.key.value).toLowerCase() === "domains";
  if (named && !second && isSeq(first?.value)) return first.value;
  throw invalid(`line ${lineOf((named && second ? second : first)?.key)}: ${SHAPE}`);
}

function textOf(node: unknown, document: Document): string {
  const target = isAlias(node) ? node.resolve(document) : node;
  if (target === null) return "";
  if (!isScalar(target)) throw invalid("a value must be plain text, not a list or a map");
  const text = String(target.value ?? "");
  return target.type === "PLAIN" && NULLS.includes(text) ? "" : text;
}
