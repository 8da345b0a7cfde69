import { DomainStatus, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { MAX_NAME_LENGTH } from "../../../policy/name.js";
import { type Choice, postForm, selectField, textField } from "../view/forms.js";
import { type Content, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink, link } from "../view/links.js";
import { domainName, empty, heading, named, PAGE_SIZE, pager, table } from "../view/parts.js";
import { policyBadges } from "../view/policy-words.js";
import { param, type Redirect, type Visit } from "../visit.js";
import { statusBadge } from "./domain-frame.js";
import { firstResults } from "./first-results.js";
import { receivedInvitations } from "./invitations.js";
import { loadOrganizations, noOrganization, noOrganizationPage, offers } from "./organizations.js";

const STATUSES = new Map([
  ["verified", DomainStatus.VERIFIED],
  ["pending", DomainStatus.PENDING],
]);
const STATUS_CHOICES: Choice[] = [
  ["", "Any"],
  ["verified", "Verified"],
  ["pending", "Pending"],
];

export async function domainsPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const { all, current } = await loadOrganizations(visit);
  const invitations = await receivedInvitations(visit);
  if (all.length === 0)
    return { ...noOrganizationPage(visit, "Domains"), body: [invitations, noOrganization(visit)] };
  const [search, status, organization] = [
    param(query, "search"),
    param(query, "status"),
    param(query, "organization"),
  ];
  const request = { organization, search, status: STATUSES.get(status), pageSize: PAGE_SIZE };
  const { domains, nextPageToken } = await firstResults(
    param(query, "page"),
    (pageToken) => api.listDomains({ ...request, pageToken }),
    (page) => page.domains,
  );

  const organizationNames = new Map(all.map(({ name, displayName }) => [name, displayName]));
  const rows = domains.map((domain) => [
    html`<a href="${domainLink(domain, domain.policy ? "/policy" : "")}">${domainName(domain.domain)}</a>`,
    named(organizationNames.get(domain.organization) || domain.organization),
    statusBadge(domain),
    policyBadges(domain),
  ]);
  const claim =
    all.some((organization) => offers(visit, organization, Role.OWNER)) &&
    html`<a class="button primary" href="/claim">Claim a domain</a>`;
  const filters = postForm(
    visit,
    link("/search", { organization }),
    html`${textField({ name: "search", label: "Search", value: search, placeholder: "Part of a domain", optional: true })}
      ${selectField({ name: "status", label: "Status", value: status, optional: true }, STATUS_CHOICES)}
      <button>Search</button>`,
    "row filters",
  );

  const noneAtAll = rows.length === 0 && !search && !status && !query.has("page");
  let body: Content;
  if (noneAtAll) {
    body = empty(
      "No domains yet",
      "An owner claims a domain with one DNS record, and then sets its login policy.",
      claim,
    );
  } else if (rows.length === 0) {
    const clear = html`<a class="button" href="/">Show all domains</a>`;
    body = [filters, empty("No domain matches", "Try a shorter search, or another status.", clear)];
  } else {
    body = [
      filters,
      table(["Domain", "Organization", "Status", "Login policy"], rows),
      pager("/", query, nextPageToken),
    ];
  }
  const lead =
    organization && current
      ? html`Only those of ${named(current.displayName)}. <a href="/">Show every organization's</a>.`
      : "A verified domain decides how every account with an address there signs in.";
  const head = heading("Domains", lead, !noneAtAll && claim);
  return { title: "Domains", section: "Domains", organization, head, body: [invitations, body] };
}

/** A POST, so that a pasted address loses its local part before it reaches a URL. */
export async function search({ query, form }: Visit): Promise<Redirect> {
  const text = param(form, "search").split("@").at(-1) ?? "";
  return {
    to: link("/", {
      search: text.trim().slice(0, MAX_NAME_LENGTH),
      status: param(form, "status"),
      organization: param(query, "organization"),
    }),
  };
}
