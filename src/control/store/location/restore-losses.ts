import { loosens } from "../../../policy/loosens.js";
import type { Policy, PolicyLookup } from "../../../policy/policy.js";
import { byDomain, samePolicy } from "../../../policy/policy.js";
import { readFile } from "../sqlite/record-file.js";
import type { Records } from "../store.js";
import type { RecordLocation } from "./record-location.js";

const PAGE_SIZE = 2000;

export interface RevivedKey {
  id: string;
  label: string;
  /** Null for a staff key. */
  accountId: string | null;
}

/** What a backup takes away from the record that it replaces. */
export interface RestoreLosses {
  /** The domains at or under which a refused login would be allowed. A domain that is not verified has no policy. */
  loosened: { domain: string; before?: Policy; after?: Policy }[];
  /** How many other domains get another policy. */
  otherChanges: number;
  /** The access keys that are revoked or deleted now, and work in the backup. */
  revivedKeys: RevivedKey[];
}

/** Compares a sound backup with the record, and changes neither. Control planes may be running. */
export async function restoreLosses(location: RecordLocation, backup: string): Promise<RestoreLosses> {
  const present = await location.visit((store) => store.read(contentOf));
  const restored = await readFile(backup, contentOf);
  const now: PolicyLookup = (domain) => present.policies.get(domain);
  const then: PolicyLookup = (domain) => restored.policies.get(domain);
  const changed = [...new Set([...present.policies.keys(), ...restored.policies.keys()])].filter((domain) => {
    const [before, after] = [now(domain), then(domain)];
    return !before || !after || !samePolicy(before, after) || before.issuer !== after.issuer;
  });
  const loosened = changed
    .filter((domain) => loosens(domain, now, then))
    .map((domain) => ({ domain, before: now(domain), after: then(domain) }));
  const working = new Set(present.keys.map(({ id }) => id));
  return {
    loosened: loosened.sort(byDomain),
    otherChanges: changed.length - loosened.length,
    revivedKeys: restored.keys.filter(({ id }) => !working.has(id)),
  };
}

/** It reads only columns that every format of the record has. */
async function contentOf({
  domains,
  session,
  now,
}: Records): Promise<{ policies: Map<string, Policy>; keys: RevivedKey[] }> {
  const policies = new Map<string, Policy>();
  for await (const page of domains.policies(PAGE_SIZE))
    for (const policy of page) policies.set(policy.domain, policy);
  const keys = await session.db
    .selectFrom("access_keys")
    .select(["id", "label", "account_id as accountId"])
    .where("revoked_at", "is", null)
    .where((eb) => eb.or([eb("expires_at", "is", null), eb("expires_at", ">", now)]))
    .orderBy("id")
    .execute();
  return { policies, keys };
}
