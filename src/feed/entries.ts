import { deflateSync, inflateSync } from "node:zlib";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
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

/** Only for bytes whose signature or digest has been checked. */
export function decodeEntries(bytes: Uint8Array): Entries {
  const { policies, released } = fromBinary(FeedEntriesSchema, inflateSync(bytes));
  return { policies: policies.map(policyFromMessage), released };
}
