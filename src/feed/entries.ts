import { promisify } from "node:util";
import { deflate, deflateSync, inflateSync } from "node:zlib";
import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { inBatches } from "../base/batches.js";
import { DomainPolicySchema } from "../gen/domaingate/v1/decision_pb.js";
import { FeedEntriesSchema } from "../gen/domaingate/v1/feed_pb.js";
import type { Policy } from "../policy/policy.js";
import { policyFromMessage, policyToMessage } from "../policy/policy-message.js";

/** The content of a change, or of one chunk of a snapshot. */
export interface Entries {
  policies: Policy[];
  released: string[];
}

export function encodeEntries(entries: Entries): Uint8Array {
  return deflateSync(toBytes(entries));
}

/**
 * Gives each policy, and the name of each released domain, one at a time: a large change decoded whole would add
 * a quarter to a sidecar's memory. Only for bytes whose signature or digest has been checked.
 */
export function* decodeEntries(bytes: Uint8Array): Generator<Policy | string> {
  const { policies, released } = FeedEntriesSchema.field;
  const reader = new BinaryReader(inflateSync(bytes));
  while (reader.pos < reader.len) {
    const [field, wireType] = reader.tag();
    if (field === policies.number) yield policyFromMessage(fromBinary(DomainPolicySchema, reader.bytes()));
    else if (field === released.number) yield reader.string();
    else reader.skip(wireType, field);
  }
}

/** The same entries as encodeEntries gives, without holding the event loop for a long list. */
export async function encodeManyEntries({ policies, released }: Entries): Promise<Uint8Array> {
  // Protobuf messages that follow each other read as one, with their lists joined.
  const parts = [toBytes({ policies: [], released })];
  for await (const batch of inBatches(policies)) parts.push(toBytes({ policies: batch, released: [] }));
  return promisify(deflate)(Buffer.concat(parts));
}

function toBytes({ policies, released }: Entries): Uint8Array {
  return toBinary(FeedEntriesSchema, {
    $typeName: "domaingate.v1.FeedEntries",
    policies: policies.map(policyToMessage),
    released,
  });
}
