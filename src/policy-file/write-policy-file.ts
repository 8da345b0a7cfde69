import { dump } from "js-yaml";
import type { PolicyEntry } from "../policy/policy.js";
import { FIELDS, type Field } from "./fields.js";
import { toCsv } from "./to-csv.js";

export const FILE_FORMATS = ["yaml", "json", "csv"] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

type Listed = Omit<PolicyEntry, "line">;

export function writePolicyFile(entries: Listed[], format: FileFormat): string {
  const domains = entries.map(toFields);
  if (format === "json") return `${JSON.stringify({ domains }, null, 2)}\n`;
  if (format === "yaml") return dump({ domains }, { lineWidth: -1, skipInvalid: true });
  // A file with that column is one that an older release refuses.
  const columns = FIELDS.filter(
    (field) => field !== "enforce_at" || domains.some(({ enforce_at }) => enforce_at),
  );
  const rows = domains.map((fields) => columns.map((field) => fields[field] ?? ""));
  return toCsv([columns, ...rows]);
}

function toFields(entry: Listed): Record<Field, string | boolean | undefined> {
  return {
    domain: entry.domain,
    policy: entry.policy,
    connector: entry.connector || undefined,
    organization: entry.organization || undefined,
    include_subdomains: entry.includeSubdomains,
    report_only: entry.reportOnly,
    enforce_at: entry.enforceAt === undefined ? undefined : new Date(entry.enforceAt).toISOString(),
  };
}
