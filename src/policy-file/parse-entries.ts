import { invalid, Refusal } from "../base/refusal.js";
import { byDomain, type PolicyEntry, samePolicy } from "../policy/policy.js";
import { quote, type RawEntry, type ReadOptions } from "./fields.js";
import { parseEntry } from "./parse-entry.js";

const MAX_REPORTED_FAULTS = 20;

interface Fault {
  row: RawEntry;
  message: string;
  /** To skip one of two rows that disagree would let their order choose the policy. */
  conflict?: boolean;
}

/** Gives each domain once, sorted, and a note for each row that was skipped. */
export function parseEntries(
  rows: RawEntry[],
  name: string,
  { defaults, skipInvalid }: ReadOptions,
): { entries: PolicyEntry[]; notes: string[] } {
  if (!defaults && rows.length > 0 && rows.every(({ values }) => values.policy === undefined))
    throw invalid(`${name}: no row names a policy; give them one with --policy, such as --policy block-all`);

  const entries = new Map<string, PolicyEntry>();
  const faults: Fault[] = [];
  for (const row of rows) {
    try {
      const entry = parseEntry(row, defaults);
      const first = entries.get(entry.domain) ?? entry;
      entries.set(entry.domain, first);
      if (
        samePolicy(first, entry) &&
        first.organization === entry.organization &&
        first.enforceAt === entry.enforceAt
      )
        continue;
      const message = `${entry.domain} is also on line ${first.line}, with other settings; keep one`;
      faults.push({ row, message, conflict: true });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      faults.push({ row, message: error.message });
    }
  }

  const conflicts = faults.filter(({ conflict }) => conflict);
  if (skipInvalid && conflicts.length > 0)
    throw refusal(
      name,
      conflicts,
      rows.length,
      "; --skip-invalid does not choose between rows that disagree",
    );
  if (faults.length > 0 && (!skipInvalid || entries.size === 0)) {
    const canSkip = entries.size > 0 && conflicts.length === 0;
    throw refusal(name, faults, rows.length, canSkip ? "; --skip-invalid reads the others" : "");
  }
  const notes = faults.map(
    ({ row, message }) => `${name}: line ${row.line}: skipped ${quote(row.values.domain ?? "")}: ${message}`,
  );
  if (faults.length > 0) notes.push(`${name}: skipped ${share(faults.length, rows.length)}`);
  return { entries: [...entries.values()].sort(byDomain), notes };
}

function refusal(name: string, faults: Fault[], rowCount: number, remedy: string): Refusal {
  const lines = faults
    .slice(0, MAX_REPORTED_FAULTS)
    .map(({ row, message }) => `${name}: line ${row.line}: ${message}`);
  const cut = faults.length > lines.length ? ` (the first ${lines.length} are above)` : "";
  if (faults.length > 1)
    lines.push(`${name}: ${share(faults.length, rowCount)} cannot be read${cut}${remedy}`);
  return invalid(lines.join("\n"));
}

function share(part: number, whole: number): string {
  return `${part.toLocaleString("en")} of ${whole.toLocaleString("en")} row${whole === 1 ? "" : "s"}`;
}
