import { create } from "@bufbuild/protobuf";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import { at, invalid, Refusal } from "../../../base/refusal.js";
import { mapInSlices } from "../../../base/slices.js";
import type { DomainPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import { DomainPolicySchema } from "../../../gen/domaingate/v1/decision_pb.js";
import type { PolicyEntry } from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { checkName } from "../../../policy/name.js";
import type { Policy } from "../../../policy/policy.js";
import { MAX_ENTRIES } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { scheduled } from "../domains/schedule.js";

/** An entry as its caller sent it, with only the fields that this release knows. The policy's follow in the proto's order. */
type ListedEntry = [organization: string, line: number, enforceAt: number | null, ...policy: unknown[]];

const POLICY_FIELDS = DomainPolicySchema.fields.map(({ localName }) => localName as keyof DomainPolicy);

export interface Entry {
  policy: Policy;
  organization: string;
  enforceAt?: number;
  /** For error messages. */
  place: string;
}

/** Entries in the form in which an upload keeps them. */
export function encodeEntries(entries: PolicyEntry[]): string {
  return JSON.stringify(entries.map(toListed));
}

function toListed({
  policy = create(DomainPolicySchema),
  organization,
  line,
  enforceTime,
}: PolicyEntry): ListedEntry {
  return [
    organization,
    line,
    enforceTime ? timestampMs(enforceTime) : null,
    ...POLICY_FIELDS.map((name) => policy[name]),
  ];
}

export function checkEntryCount(count: number): void {
  if (count > MAX_ENTRIES)
    throw new Refusal("LIMIT_EXCEEDED", `one apply takes at most ${MAX_ENTRIES} domains; split the list`);
}

/** Checks the entries of an upload's parts, and then the request's own. */
export async function checkEntries(uploaded: string[], own: PolicyEntry[]): Promise<Entry[]> {
  const entries = new Map<string, Entry>();
  const add = ([organization, line, time, ...values]: ListedEntry): void => {
    const place = line > 0 ? `line ${line}` : `entries[${entries.size}]`;
    at(place, () => {
      const enforceAt = time ?? undefined;
      const message: Record<string, unknown> = {};
      for (const [index, name] of POLICY_FIELDS.entries()) message[name] = values[index];
      const policy = scheduled(checkPolicy(policyFromMessage(message as DomainPolicy)), enforceAt);
      const other = entries.get(policy.domain);
      if (other) throw invalid(`${policy.domain} is also at ${other.place}; list it once`);
      entries.set(policy.domain, {
        policy,
        organization: organization && checkName("organization", organization),
        enforceAt,
        place,
      });
    });
  };
  for (const part of uploaded) await mapInSlices(JSON.parse(part), add);
  checkEntryCount(entries.size + own.length);
  await mapInSlices(own, (entry) => add(toListed(entry)));
  return [...entries.values()];
}
