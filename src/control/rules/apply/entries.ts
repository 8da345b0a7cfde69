import { create } from "@bufbuild/protobuf";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import { inBatches } from "../../../base/batches.js";
import { at, invalid, Refusal } from "../../../base/refusal.js";
import { DomainPolicySchema } from "../../../gen/domaingate/v1/decision_pb.js";
import type { PolicyEntry } from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { checkName } from "../../../policy/name.js";
import type { Policy } from "../../../policy/policy.js";
import { MAX_ENTRIES } from "../../../policy/policy.js";
import { policyKindOf } from "../../../policy/policy-message.js";
import { scheduled } from "../domains/schedule.js";

/** An entry as its caller sent it, with only the fields that this release knows. */
export type ListedEntry = [
  domain: string,
  policy: number,
  connector: string,
  includeSubdomains: boolean,
  reportOnly: boolean,
  organization: string,
  line: number,
  enforceAt: number | null,
];

export interface Entry {
  policy: Policy;
  organization: string;
  enforceAt?: number;
  /** For error messages. */
  place: string;
}

export function toListed({
  policy = create(DomainPolicySchema),
  organization,
  line,
  enforceTime,
}: PolicyEntry): ListedEntry {
  return [
    policy.domain,
    policy.policy,
    policy.connector,
    policy.includeSubdomains,
    policy.reportOnly,
    organization,
    line,
    enforceTime ? timestampMs(enforceTime) : null,
  ];
}

export function checkEntryCount(count: number): void {
  if (count > MAX_ENTRIES)
    throw new Refusal("LIMIT_EXCEEDED", `one apply takes at most ${MAX_ENTRIES} domains; split the list`);
}

export async function checkEntries(parts: AsyncIterable<ListedEntry[]>): Promise<Entry[]> {
  const entries = new Map<string, Entry>();
  for await (const part of parts) {
    checkEntryCount(entries.size + part.length);
    for await (const batch of inBatches(part)) {
      for (const [
        domain,
        kind,
        connector,
        includeSubdomains,
        reportOnly,
        organization,
        line,
        time,
      ] of batch) {
        const place = line > 0 ? `line ${line}` : `entries[${entries.size}]`;
        at(place, () => {
          const enforceAt = time ?? undefined;
          const policy = scheduled(
            checkPolicy({
              domain,
              policy: policyKindOf(kind),
              connector,
              includeSubdomains,
              reportOnly,
            }),
            enforceAt,
          );
          const other = entries.get(policy.domain);
          if (other) throw invalid(`${policy.domain} is also at ${other.place}; list it once`);
          entries.set(policy.domain, {
            policy,
            organization: organization && checkName("organization", organization),
            enforceAt,
            place,
          });
        });
      }
    }
  }
  return [...entries.values()];
}
