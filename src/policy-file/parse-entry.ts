import { at, invalid } from "../base/refusal.js";
import { checkPolicy, checkSubdomainsOwnable, isPublicSuffix } from "../policy/check-policy.js";
import { parseDomain } from "../policy/domain-name.js";
import { checkName } from "../policy/name.js";
import type { PolicyEntry } from "../policy/policy.js";
import { parseTime } from "../policy/time.js";
import { type Defaults, type Field, policyNamed, quote, type RawEntry } from "./fields.js";
import { isGarbled } from "./garbled-text.js";
import { truthOf } from "./truth.js";

/** `narrowed` says that the domain is a public suffix, which the default of covering subdomains passed by. */
export function parseEntry(
  { line, values, unread = [], fault }: RawEntry,
  defaults?: Defaults,
): { entry: PolicyEntry; narrowed: boolean } {
  if (fault) throw invalid(fault);
  const text = (field: Field): string => {
    const value = values[field]?.trim() ?? "";
    if (isGarbled(value)) throw invalid(`${field} was garbled by a change of encoding; type it again`);
    return value;
  };
  const flag = (field: Field, fallback: boolean = false): boolean => {
    if (text(field) === "") return fallback;
    const truth = truthOf(text(field));
    if (truth === undefined) throw invalid(`${field} is ${quote(text(field))}; write true or false`);
    return truth;
  };

  const domain = plainDomain(text("domain"));
  // A row that names its policy is read the same with any flags.
  const given = text("policy") === "" ? defaults : undefined;
  const policy = given?.policy ?? policyNamed(text("policy"));
  if (!policy) {
    const words = "write ALLOW_ALL, BLOCK_ALL or SSO_ONLY";
    throw invalid(
      text("policy")
        ? `the policy is ${quote(text("policy"))}; ${words}`
        : `the policy is missing; ${words}, or pass --policy`,
    );
  }
  const other = given && unread.map(policyNamed).find((named) => named && named !== policy);
  if (other)
    throw invalid(`an ignored column says ${other}, and --policy says ${policy}; call that column "policy"`);
  const connector = text("connector") || (given?.connector ?? "");
  if (given && policy === "SSO_ONLY" && connector === "")
    throw invalid("SSO_ONLY needs a connector; pass --connector");
  const enforceAt = text("enforce_at") ? at("enforce_at", () => parseTime(text("enforce_at"))) : undefined;
  if (enforceAt !== undefined && policy === "ALLOW_ALL")
    throw invalid("ALLOW_ALL refuses nobody, so there is nothing to enforce later; leave enforce_at out");
  const narrowed =
    !!given?.includeSubdomains && text("include_subdomains") === "" && isPublicSuffix(parseDomain(domain));
  const parts = {
    domain,
    policy,
    connector,
    includeSubdomains: flag("include_subdomains", given?.includeSubdomains && !narrowed),
    reportOnly: flag("report_only", given?.reportOnly) || enforceAt !== undefined,
  };
  const entry = {
    ...checkPolicy(parts),
    organization: text("organization") && checkName("organization", text("organization")),
    line,
    ...(enforceAt !== undefined && { enforceAt }),
  };
  return { entry, narrowed };
}

function plainDomain(text: string): string {
  const domain = text.replace(/^@/, "");
  if (domain === "") throw invalid("the domain is missing");
  const parent = /^\*?\.([^.].*)/.exec(domain)?.[1];
  if (parent) {
    const ascii = parseDomain(parent);
    checkSubdomainsOwnable(ascii);
    throw invalid(
      `a domain has no wildcard or leading dot; write ${ascii}, and set include_subdomains or pass --include-subdomains`,
    );
  }
  if (domain.includes("://")) throw invalid("this is a URL; give only its domain");
  if (domain.includes("@"))
    throw invalid("this is an address; a policy covers a whole domain, so give the part after the at sign");
  return domain;
}
