import { invalid, Refusal } from "../base/refusal.js";
import { maskAddresses } from "../policy/address.js";
import { checkPolicy } from "../policy/check-policy.js";
import { checkName } from "../policy/name.js";
import { MAX_ENTRIES, type PolicyEntry, type PolicyKind } from "../policy/policy.js";
import { isGarbled } from "./garbled-text.js";

export const FIELDS = [
  "domain",
  "policy",
  "connector",
  "organization",
  "include_subdomains",
  "report_only",
] as const;
export type Field = (typeof FIELDS)[number];

/** One row or list item, as text. */
export interface RawEntry {
  line: number;
  values: Partial<Record<Field, string>>;
}

const FIELD_NAMES = new Map<string, Field>([
  ...FIELDS.map((field) => [fold(field), field] as const),
  ["organisation", "organization"],
]);
const POLICIES: PolicyKind[] = ["ALLOW_ALL", "BLOCK_ALL", "SSO_ONLY"];
// A spreadsheet writes TRUE and FALSE in its own language.
const YES = ["true", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "vero", "waar"];
const NO = ["", "false", "no", "n", "0", "off", "falsch", "faux", "falso", "onwaar"];

export function fieldNamed(name: string): Field | undefined {
  return FIELD_NAMES.get(fold(name));
}

export function policyNamed(name: string): PolicyKind | undefined {
  const folded = fold(name).replace(/^loginpolicy/, "");
  return POLICIES.find((policy) => fold(policy) === folded);
}

export function unknownField(kind: "column" | "field", name: string): Refusal {
  return invalid(`the ${kind} ${quote(name)} is unknown; the ${kind}s are ${FIELDS.join(", ")}`);
}

export function tooManyEntries(): Refusal {
  return new Refusal(
    "LIMIT_EXCEEDED",
    `a file lists at most ${MAX_ENTRIES.toLocaleString("en")} domains; split it`,
  );
}

export function parseEntry({ line, values }: RawEntry): PolicyEntry {
  const text = (field: Field): string => {
    const value = values[field]?.trim() ?? "";
    if (isGarbled(value)) throw invalid(`${field} was garbled by a change of encoding; type it again`);
    return value;
  };
  const flag = (field: Field): boolean => {
    const word = text(field).toLowerCase();
    if (!YES.includes(word) && !NO.includes(word))
      throw invalid(`${field} is ${quote(text(field))}; write true or false`);
    return YES.includes(word);
  };

  const domain = text("domain").replace(/^@/, "");
  if (domain === "") throw invalid("the domain is missing");
  if (domain.startsWith("*."))
    throw invalid("a domain has no wildcard; name the parent and set include_subdomains");
  if (domain.includes("@"))
    throw invalid("this is an address; a policy covers a whole domain, so give the part after the at sign");
  const policy = policyNamed(text("policy"));
  if (!policy) {
    throw invalid(
      `the policy is ${text("policy") ? quote(text("policy")) : "missing"}; write ALLOW_ALL, BLOCK_ALL or SSO_ONLY`,
    );
  }
  const parts = {
    domain,
    policy,
    connector: text("connector"),
    includeSubdomains: flag("include_subdomains"),
    reportOnly: flag("report_only"),
  };
  return {
    ...checkPolicy(parts),
    organization: text("organization") && checkName("organization", text("organization")),
    line,
  };
}

function fold(name: string): string {
  return name.toLowerCase().replace(/[\s_\u2010-\u2015-]/g, "");
}

function quote(text: string): string {
  return JSON.stringify(maskAddresses(text).slice(0, 60));
}
