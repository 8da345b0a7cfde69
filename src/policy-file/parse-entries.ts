import { invalid } from "../base/refusal.js";
import { byDomain, type PolicyEntry, samePolicy } from "../policy/policy.js";
import { BadRows } from "./bad-rows.js";
import { listOf } from "./columns.js";
import type { RawEntry, ReadOptions } from "./fields.js";
import { parseEntry } from "./parse-entry.js";

/** Gives each domain once, sorted, and notes on the rows that were skipped or narrowed. */
export function parseEntries(
  rows: RawEntry[],
  name: string,
  { defaults, skipInvalid }: ReadOptions,
): { entries: PolicyEntry[]; notes: string[] } {
  if (!defaults && rows.length > 0 && rows.every(({ values }) => values.policy === undefined))
    throw invalid(`${name}: no row names a policy; give them one with --policy, such as --policy block-all`);

  const entries = new Map<string, PolicyEntry>();
  const suffixes = new Set<string>();
  const badRows = new BadRows(name);
  for (const row of rows)
    badRows.check(row.line, row.values.domain ?? "", () => {
      const { entry, narrowed } = parseEntry(row, defaults);
      if (narrowed) suffixes.add(entry.domain);
      const first = entries.get(entry.domain) ?? entry;
      entries.set(entry.domain, first);
      const same =
        samePolicy(first, entry) &&
        first.organization === entry.organization &&
        first.enforceAt === entry.enforceAt;
      return same
        ? undefined
        : `${entry.domain} is also on line ${first.line}, with other settings; keep one`;
    });

  const notes = badRows.settle(skipInvalid);
  if (suffixes.size > 0)
    notes.push(
      `${name}: the subdomains of a public suffix have other owners, so the policy covers only the name itself for ${listOf([...suffixes])}`,
    );
  return { entries: [...entries.values()].sort(byDomain), notes };
}
