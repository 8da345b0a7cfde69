import { Refusal } from "../base/refusal.js";
import { maskAddresses } from "../policy/address.js";
import { MAX_ENTRIES, type Policy, type PolicyKind } from "../policy/policy.js";

export const FIELDS = [
  "domain",
  "policy",
  "connector",
  "organization",
  "include_subdomains",
  "report_only",
  "enforce_at",
] as const;
export type Field = (typeof FIELDS)[number];

/** One row or list item, as text. */
export interface RawEntry {
  line: number;
  values: Partial<Record<Field, string>>;
  /** Its values in columns that are ignored. */
  unread?: string[];
  /** Why it cannot be read, where its form alone shows that. */
  fault?: string;
}

export interface RawFile {
  rows: RawEntry[];
  /** The columns that were passed over, if any of them is unknown. */
  ignored: string[];
  /** A line above the header that was taken for a title, although it holds a domain. */
  titleLine?: number;
}

export type Defaults = Pick<Policy, "policy"> & Partial<Omit<Policy, "domain">>;

export interface ReadOptions {
  /** For rows that name no policy. */
  defaults?: Defaults;
  ignoreUnknownColumns?: boolean;
  skipInvalid?: boolean;
}

const FIELD_NAMES = new Map<string, Field>([
  ...FIELDS.map((field) => [fold(field), field] as const),
  ["organisation", "organization"],
]);
export const POLICIES: PolicyKind[] = ["ALLOW_ALL", "BLOCK_ALL", "SSO_ONLY"];

export function fieldNamed(name: string): Field | undefined {
  return FIELD_NAMES.get(fold(name));
}

export function policyNamed(name: string): PolicyKind | undefined {
  const folded = fold(name).replace(/^loginpolicy/, "");
  return POLICIES.find((policy) => fold(policy) === folded);
}

export function tooManyEntries(): Refusal {
  return new Refusal(
    "LIMIT_EXCEEDED",
    `a file lists at most ${MAX_ENTRIES.toLocaleString("en")} domains; split it`,
  );
}

export function fold(name: string): string {
  return name.toLowerCase().replace(/[\s_\u2010-\u2015-]/g, "");
}

export function quote(text: string): string {
  return JSON.stringify(maskAddresses(text).slice(0, 60));
}
