import { type DescField, type DescMessage, fromJsonString, type Message } from "@bufbuild/protobuf";
import { invalid, messageOf, type Refusal } from "../base/refusal.js";
import { inSlices, type Steps } from "../base/slices.js";
import { STEP_BYTES } from "./read-binary.js";
import type { FieldRules } from "./service.js";

const UNPARSABLE = "it cannot be parsed, or a field has a value of the wrong kind";
const decoder = new TextDecoder("utf-8", { fatal: true });

/**
 * Refuses unknown and repeated fields, so that no mistake of the caller's reads as an empty field.
 * The library's errors quote the request, so none of them is passed on.
 */
export function readJson(
  schema: DescMessage,
  bytes: Uint8Array,
  rules?: FieldRules,
): Message | Promise<Message> {
  let text: string;
  try {
    text = decoder.decode(bytes);
  } catch {
    throw notValid(schema, "it is not UTF-8");
  }
  if (bytes.length > STEP_BYTES) return inSlices(readLarge(schema, text, rules));
  const vet = (): void => void [...vetText(schema, text, rules)];
  if (text.includes("null")) vet();
  return decode(schema, text, vet);
}

function* readLarge(schema: DescMessage, text: string, rules: FieldRules | undefined): Steps<Message> {
  yield* vetText(schema, text, rules);
  yield;
  return decode(schema, text);
}

function decode(schema: DescMessage, text: string, explain?: () => void): Message {
  try {
    return fromJsonString(schema, text);
  } catch (error) {
    explain?.();
    const field = /^cannot decode field ([\w.]+) from JSON/.exec(messageOf(error))?.[1];
    throw notValid(schema, field ? `${field} has a value of the wrong kind` : UNPARSABLE);
  }
}

/** Throws for the faults that the library lets pass, or does not explain. */
function* vetText(root: DescMessage, text: string, rules: FieldRules | undefined): Steps<void> {
  function* vetMessage(schema: DescMessage, json: unknown, path: string): Steps<void> {
    // The well-known types have JSON forms of their own.
    if (!isObject(json) || schema.typeName.startsWith("google.protobuf.")) return;
    for (const key in json) {
      const value = json[key];
      const field = schema.fields.find(({ name, jsonName }) => key === name || key === jsonName);
      // A key that is not a plain word could be an address.
      if (!field) throw notValid(root, /^\w{1,64}$/.test(key) ? `the field "${key}" is unknown` : UNPARSABLE);
      const rule = rules?.get(field);
      if (value === null && rule?.notNull) throw notValid(root, rule.notNull);
      if (path === "" && Array.isArray(value) && text.length > STEP_BYTES) rule?.checkLength?.(value.length);
      if (!field.message && !field.enum) continue;
      for (const [place, item] of itemsOf(field, value)) {
        const at = `${path}${field.jsonName}${place}`;
        if (field.message) yield* vetMessage(field.message, item, `${at}.`);
        else if (
          item !== null &&
          !Number.isInteger(item) &&
          !field.enum.values.some(({ name }) => name === item)
        ) {
          const names = field.enum.values.filter(({ number }) => number !== 0).map(({ name }) => name);
          throw notValid(root, `${at} must be one of ${names.join(", ")}`);
        }
        yield;
      }
    }
  }

  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw notValid(root, UNPARSABLE);
  }
  yield;
  yield* vetMessage(root, json, "");
}

function* itemsOf({ fieldKind }: DescField, value: unknown): Generator<[place: string, item: unknown]> {
  if (fieldKind === "list") {
    if (Array.isArray(value)) for (const [index, item] of value.entries()) yield [`[${index}]`, item];
  } else if (fieldKind === "map") {
    if (isObject(value)) for (const key in value) yield ["[…]", value[key]];
  } else yield ["", value];
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function notValid({ name }: DescMessage, cause: string): Refusal {
  return invalid(`the request is not a valid ${name}: ${cause}`);
}
