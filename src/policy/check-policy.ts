import { getPublicSuffix } from "tldts";
import { invalid } from "../base/refusal.js";
import { parseDomain } from "./domain-name.js";
import { checkName } from "./name.js";
import type { Policy } from "./policy.js";

const SUFFIX_OPTIONS = { allowPrivateDomains: true, extractHostname: false, validateHostname: false };

/** Parses a domain that one organization could own. A public suffix such as nhs.uk has mail, and DNS says whose it is. */
export function parseOwnableDomain(input: string): string {
  const domain = parseDomain(input.trim());
  if (/(^|\.)\d+$/.test(domain)) throw invalid(`${domain} is a number or an IP address, not a domain`);
  if (!domain.includes("."))
    throw invalid(
      `${domain} is a public suffix of one label, which no organization can own; name a domain under it`,
    );
  return domain;
}

export function isPublicSuffix(domain: string): boolean {
  return getPublicSuffix(domain, SUFFIX_OPTIONS) === domain;
}

/** Refuses a public suffix, since the names under it belong to others. */
export function checkSubdomainsOwnable(domain: string): void {
  if (isPublicSuffix(domain))
    throw invalid(
      `${domain} is a public suffix, so no policy can cover its subdomains, which have other owners; name each domain by itself`,
    );
}

/** Checks that a policy's parts fit together, and returns it with its domain in ASCII form. */
export function checkPolicy({ domain, policy, connector, includeSubdomains, reportOnly }: Policy): Policy {
  const checked = { domain: parseOwnableDomain(domain), policy, connector, includeSubdomains, reportOnly };
  if (includeSubdomains) checkSubdomainsOwnable(checked.domain);
  if (policy === "SSO_ONLY") {
    if (connector === "")
      throw invalid("SSO_ONLY needs a connector", {
        field: "connector",
        problem: "single sign-on needs a connector",
      });
    checkName("connector", connector);
  } else if (connector !== "") {
    throw invalid(`a connector goes only with SSO_ONLY, not with ${policy}; remove it or change the policy`);
  }
  return checked;
}
