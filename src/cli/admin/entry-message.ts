import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { PolicyEntrySchema } from "../../gen/domaingate/v1/management_pb.js";
import type { PolicyEntry } from "../../policy/policy.js";
import { policyToMessage } from "../../policy/policy-message.js";

export function entryToMessage(entry: PolicyEntry): MessageInitShape<typeof PolicyEntrySchema> {
  const { organization, line, enforceAt } = entry;
  return {
    policy: policyToMessage(entry),
    organization,
    line,
    enforceTime: enforceAt === undefined ? undefined : timestampFromMs(enforceAt),
  };
}
