import { type DescMessage, fromJson, fromJsonString, type JsonValue, type Message } from "@bufbuild/protobuf";
import { messageOf, Refusal } from "../base/refusal.js";
import { inSlices, type Steps } from "../base/slices.js";
import { STEP_BYTES } from "./read-binary.js";
import { scanJson } from "./scan-json.js";
import type { FieldRules } from "./service.js";
import { fieldNamed, isObject, notValid, UNPARSABLE, vetJson } from "./vet-json.js";

const decoder = new TextDecoder("utf-8", { fatal: true });

/**
 * Decodes a small message at once, and a large one in slices. Unknown and repeated fields are refused, so that no
 * mistake of the caller's reads as an empty field.
 */
export function readJson(
  schema: DescMessage,
  bytes: Uint8Array,
  rules?: FieldRules,
): Message | Promise<Message> {
  const refuse = (error: unknown): never => {
    if (error instanceof Refusal) throw error;
    // The library's errors quote the request, so none of them is passed on.
    const field = /^cannot decode field ([\w.]+) from JSON/.exec(messageOf(error))?.[1];
    throw notValid(schema, field ? `${field} has a value of the wrong kind` : UNPARSABLE);
  };
  if (bytes.length > STEP_BYTES) return inSlices(readLarge(schema, bytes, rules)).catch(refuse);
  try {
    return readSmall(schema, decoder.decode(bytes), rules);
  } catch (error) {
    return refuse(error);
  }
}

function readSmall(schema: DescMessage, text: string, rules: FieldRules | undefined): Message {
  const vet = (): void => void [...vetJson(schema, JSON.parse(text), rules)];
  if (text.includes("null")) vet();
  try {
    return fromJsonString(schema, text);
  } catch (error) {
    vet();
    throw error;
  }
}

function* readLarge(schema: DescMessage, bytes: Uint8Array, rules: FieldRules | undefined): Steps<Message> {
  const text = decoder.decode(bytes);
  const keys = yield* scanJson(text);
  const json: JsonValue = JSON.parse(text);
  yield;
  if (!isObject(json)) return fromJson(schema, json);

  const lists: [localName: string, schema: DescMessage, items: JsonValue[]][] = [];
  const rest = { ...json };
  for (const [key, value] of Object.entries(json)) {
    const field = fieldNamed(schema, key);
    if (field?.fieldKind !== "list" || !Array.isArray(value)) continue;
    rules?.get(field)?.checkLength?.(value.length);
    if (!field.message) continue;
    lists.push([field.localName, field.message, value]);
    rest[key] = [];
  }
  // A key that parsing lost was a repeated one. Only the library's reading of the whole text can tell for sure.
  if ((yield* vetJson(schema, json, rules)) !== keys) return fromJsonString(schema, text);

  const message = fromJson(schema, rest);
  for (const [localName, itemSchema, items] of lists) {
    const list: Message[] = Reflect.get(message, localName);
    for (const item of items) yield void list.push(fromJson(itemSchema, item));
  }
  return message;
}
