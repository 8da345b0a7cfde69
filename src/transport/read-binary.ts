import { create, type DescMessage, fromBinary, type MessageShape, mergeFromBinary } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { invalid, Refusal } from "../base/refusal.js";
import { inSlices, type Steps } from "../base/slices.js";
import type { FieldRules } from "./service.js";

/** As much as is decoded in one step, whatever it holds. */
export const STEP_BYTES = 4096;
/** Nothing reads unknown fields, and each would take many times its size in memory. */
const OPTIONS = { readUnknownFields: false };

/** Decodes a small message at once, and a large one in slices. */
export function readBinary<D extends DescMessage>(
  schema: D,
  bytes: Uint8Array,
  rules?: FieldRules,
): MessageShape<D> | Promise<MessageShape<D>> {
  const refuse = (error: unknown): never => {
    throw error instanceof Refusal ? error : invalid(`the request is not a valid ${schema.name}`);
  };
  if (bytes.length > STEP_BYTES) return inSlices(readLarge(schema, bytes, rules)).catch(refuse);
  try {
    return fromBinary(schema, bytes, OPTIONS);
  } catch (error) {
    return refuse(error);
  }
}

/** Returns the field's bytes. No proto here has groups, and a long one could not be skipped with pauses. */
export function skipField(reader: BinaryReader, type: WireType): Uint8Array {
  if (type === WireType.StartGroup) throw new RangeError("a group");
  return reader.skip(type);
}

function* readLarge<D extends DescMessage>(
  schema: D,
  bytes: Uint8Array,
  rules: FieldRules | undefined,
): Steps<MessageShape<D>> {
  for (const field of schema.fields) {
    const checkLength = rules?.get(field)?.checkLength;
    if (checkLength) checkLength(yield* countField(bytes, field.number));
  }
  return yield* readInSteps(schema, bytes);
}

function* countField(bytes: Uint8Array, wanted: number): Steps<number> {
  let count = 0;
  for (let reader = new BinaryReader(bytes), seen = 1; reader.pos < reader.len; seen++) {
    const [number, type] = reader.tag();
    skipField(reader, type);
    if (number === wanted) count++;
    if (seen % 1024 === 0) yield;
  }
  return count;
}

// A message cut between two fields is two messages, and merging them gives it back.
function* readInSteps<D extends DescMessage>(schema: D, bytes: Uint8Array): Steps<MessageShape<D>> {
  const message = create(schema);
  const reader = new BinaryReader(bytes);
  let merged = 0;
  const mergeUpTo = (end: number): void => {
    mergeFromBinary(schema, message, bytes.subarray(merged, end), OPTIONS);
    merged = end;
  };
  while (reader.pos < reader.len) {
    const start = reader.pos;
    const [number, type] = reader.tag();
    const content = skipField(reader, type);
    const isLarge = content.length > STEP_BYTES && type === WireType.LengthDelimited;
    const field = isLarge ? schema.fields.find((each) => each.number === number) : undefined;
    if (field?.fieldKind === "list" && field.listKind === "message") {
      mergeUpTo(start);
      const item = yield* readInSteps(field.message, new BinaryReader(content).bytes());
      (Reflect.get(message, field.localName) as unknown[]).push(item);
      merged = reader.pos;
    } else if (reader.pos - merged >= STEP_BYTES) {
      mergeUpTo(reader.pos);
      yield;
    }
  }
  mergeUpTo(reader.len);
  return message;
}
