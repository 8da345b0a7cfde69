import { getDomain } from "tldts";

const OPTIONS = { allowPrivateDomains: true, extractHostname: false, validateHostname: false };

/**
 * Splits the full name of a domain's TXT record into its zone and the rest, which is what DNS panels ask for.
 * The zone is taken to be the registered domain, so show it too: a subdomain may be a zone of its own.
 */
export function relativeRecordName(fullName: string): { name: string; zone: string } {
  const domain = fullName.slice(fullName.indexOf(".") + 1);
  const zone = getDomain(domain, OPTIONS) ?? domain;
  return { name: fullName.slice(0, -zone.length - 1), zone };
}
