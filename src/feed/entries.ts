import { deflateSync, inflateSync } from "node:zlib";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { DomainPolicySchema } from "../gen/domaingate/v1/decision_pb.js";
import { FeedEntriesSchema } from "../gen/domaingate/v1/feed_pb.js";
import type { Policy } from "../policy/policy.js";
import { policyFromMessage, policyToMessage } from "../policy/policy-message.js";

/** The content of a change, or of one chunk of a snapshot. */
export interface Entries {
  policies: Policy[];
  released: string[];
}

export function encodeEntries({ policies, released }: Entries): Uint8Array {
  const message = create(FeedEntriesSchema, { policies: policies.map(policyToMessage), released });
  return deflateSync(toBinary(FeedEntriesSchema, message));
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
