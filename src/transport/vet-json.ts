import { type DescEnum, type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { invalid, type Refusal } from "../base/refusal.js";
import type { Steps } from "../base/slices.js";
import type { FieldRules } from "./service.js";

export const UNPARSABLE = "it cannot be parsed, or a field has a value of the wrong kind";
/** A number may come as a string, and a long one takes long to convert. */
const MAX_NUMBER_LENGTH = 4096;

/**
 * Throws for the faults that the protobuf library lets pass or does not explain, and never quotes a value.
 * Returns how many keys of messages it saw.
 */
export function vetJson(root: DescMessage, json: unknown, rules: FieldRules | undefined): Steps<number> {
  function* vetMessage(schema: DescMessage, message: unknown, path: string): Steps<number> {
    // The well-known types have JSON forms of their own.
    if (!isObject(message) || schema.typeName.startsWith("google.protobuf.")) return 0;
    let keys = 0;
    for (const [key, value] of Object.entries(message)) {
      keys++;
      const field = fieldNamed(schema, key);
      // A key that is not a plain word could be an address.
      if (!field) throw notValid(root, /^\w{1,64}$/.test(key) ? `the field "${key}" is unknown` : UNPARSABLE);
      const rule = rules?.get(field);
      if (value === null && rule?.notNull) throw notValid(root, rule.notNull);
      if (field.scalar === ScalarType.STRING || field.scalar === ScalarType.BYTES) continue;
      for (const [place, item] of itemsOf(field, value)) {
        const at = `${path}${field.jsonName}${place}`;
        if (field.message) keys += yield* vetMessage(field.message, item, `${at}.`);
        else if (field.enum) vetEnum(field.enum, item, at);
        else if (typeof item === "string" && item.length > MAX_NUMBER_LENGTH)
          throw notValid(root, `${at} is too long`);
        yield;
      }
    }
    return keys;
  }

  function vetEnum({ values }: DescEnum, item: unknown, at: string): void {
    if (item === null || Number.isInteger(item) || values.some(({ name }) => name === item)) return;
    const names = values.filter(({ number }) => number !== 0).map(({ name }) => name);
    throw notValid(root, `${at} must be one of ${names.join(", ")}`);
  }

  return vetMessage(root, json, "");
}

export function fieldNamed(schema: DescMessage, key: string): DescField | undefined {
  return schema.fields.find(({ name, jsonName }) => key === name || key === jsonName);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function notValid({ name }: DescMessage, cause: string): Refusal {
  return invalid(`the request is not a valid ${name}: ${cause}`);
}

function* itemsOf({ fieldKind }: DescField, value: unknown): Generator<[place: string, item: unknown]> {
  if (fieldKind === "list") {
    if (Array.isArray(value)) for (const [index, item] of value.entries()) yield [`[${index}]`, item];
  } else if (fieldKind === "map") {
    if (isObject(value)) for (const item of Object.values(value)) yield ["[…]", item];
  } else yield ["", value];
}
