import { stringify as stringifyCsv } from "csv-stringify/sync";
import { dump } from "js-yaml";
import type { Policy } from "../policy/policy.js";
import { FIELDS, type Field } from "./fields.js";
import { guardCell } from "./spreadsheet-text.js";

export const FILE_FORMATS = ["yaml", "json", "csv"] as const;
export type FileFormat = (typeof FILE_FORMATS)[number];

type Listed = Policy & { organization: string };

export function writePolicyFile(entries: Listed[], format: FileFormat): string {
  const domains = entries.map(toFields);
  if (format === "json") return `${JSON.stringify({ domains }, null, 2)}\n`;
  if (format === "yaml") return dump({ domains }, { lineWidth: -1, skipInvalid: true });
  const rows = domains.map((fields) => FIELDS.map((field) => cellOf(fields[field])));
  const text = stringifyCsv([FIELDS, ...rows], { quoted_match: /[;#]/ });
  // Without a byte-order mark, Excel reads UTF-8 as the local code page.
  return Buffer.byteLength(text) === text.length ? text : `\ufeff${text}`;
}

function toFields(entry: Listed): Record<Field, string | boolean | undefined> {
  return {
    domain: entry.domain,
    policy: entry.policy,
    connector: entry.connector || undefined,
    organization: entry.organization || undefined,
    include_subdomains: entry.includeSubdomains,
    report_only: entry.reportOnly,
  };
}

function cellOf(value: string | boolean = ""): string {
  return typeof value === "string" ? guardCell(value) : String(value);
}
