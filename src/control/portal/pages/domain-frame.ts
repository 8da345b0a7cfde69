import { type Domain, DomainStatus, type Organization } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { badge, domainName, empty, named, navLink } from "../view/parts.js";
import { policyBadges } from "../view/policy-words.js";
import { param, present, type Visit } from "../visit.js";

import type { Exemptions } from "./exempt-subdomains.js";

const TABS = { "Login policy": "/policy", Impact: "/impact", Verification: "", History: "/history" } as const;

export interface Claim {
  domain: Domain;
  organization: Organization;
  exemptions: Exemptions;
  /** The parent whose policy covers the domain unless it is verified, or empty. */
  restrictingParent: string;
}

export async function loadClaim({ api, query, domain: name }: Visit): Promise<Claim> {
  const found = await api.getDomain({ domain: name, organization: param(query, "organization") });
  const domain = present(found.domain);
  return {
    domain,
    exemptions: found,
    restrictingParent: found.restrictingParent,
    organization: present((await api.getOrganization({ name: domain.organization })).organization),
  };
}

export function statusBadge({ status, proofLostTime }: Domain): Html {
  if (status !== DomainStatus.VERIFIED) return badge("warn", "Pending");
  return proofLostTime ? badge("warn", "DNS record gone") : badge("good", "Verified");
}

export function verifyFirst(domain: Domain): Html {
  const action = html`<a class="button primary" href="${domainLink(domain)}">See the DNS record</a>`;
  return empty("Verify this domain first", "Only a verified domain has a login policy.", action);
}

/** What the tabs of a domain's page share. */
export function domainFrame({ domain, organization }: Claim, tab: keyof typeof TABS, body: Content): Page {
  const tabs = Object.entries(TABS).map(([label, part]) =>
    navLink(domainLink(domain, part), label, label === tab),
  );
  return {
    title: `${tab} · ${domain.domain}`,
    section: "Domains",
    organization: organization.name,
    head: html`<div class="heading">
        <div>
          <p class="crumbs"><a href="/">Domains</a> / ${named(organization.displayName)}</p>
          <h1>${domainName(domain.domain)}</h1>
        </div>
        <div class="badges">${statusBadge(domain)}${domain.policy && policyBadges(domain)}</div>
      </div>
      <nav class="tabs ruled" aria-label="Domain">${tabs}</nav>`,
    body,
  };
}
