export type PolicyKind = "ALLOW_ALL" | "BLOCK_ALL" | "SSO_ONLY";

/** The policy of one verified domain. */
export interface Policy {
  /** In lower-case ASCII form. */
  domain: string;
  policy: PolicyKind;
  /** Empty unless the policy is SSO_ONLY. */
  connector: string;
  includeSubdomains: boolean;
  reportOnly: boolean;
  /** The connector's issuer, if it has one. It travels with a policy, but is set on the connector and is in no file. */
  issuer?: string;
  /** What people call the connector, if that is not its name. It travels as the issuer does, and decides nothing. */
  connectorDisplayName?: string;
}

/** A policy as a file or an import lists it. */
export interface PolicyEntry extends Policy {
  /** Empty where none is named. */
  organization: string;
  /** When this policy, report-only until then, is to be enforced. */
  enforceAt?: number;
  /** Where it stands in its file, or 0. */
  line: number;
}

/** The most domains that one file, or one change, may list. */
export const MAX_ENTRIES = 100_000;

/** Finds a verified domain's own policy. It throws, never returns nothing, when it cannot tell. */
export type PolicyLookup = (domain: string) => Policy | undefined;

export function allowAll(domain: string): Policy {
  return { domain, policy: "ALLOW_ALL", connector: "", includeSubdomains: false, reportOnly: false };
}

export function restricts(policy: Policy | undefined): boolean {
  return policy !== undefined && policy.policy !== "ALLOW_ALL";
}

export function isEnforced(policy: Policy | undefined): boolean {
  return restricts(policy) && !policy?.reportOnly;
}

/** What an owner sets. The issuer is the connector's, and is left out. */
const SETTINGS = Object.keys(allowAll("")).filter((name) => name !== "domain") as (keyof Policy)[];

export function samePolicy(a: Policy, b: Policy): boolean {
  return SETTINGS.every((name) => a[name] === b[name]);
}

export function byDomain(a: { domain: string }, b: { domain: string }): number {
  return a.domain < b.domain ? -1 : a.domain > b.domain ? 1 : 0;
}
