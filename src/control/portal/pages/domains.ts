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
import { loadOrganizations, noOrganizationPage, offers } from "./organizations.js";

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
  const { all } = await loadOrganizations(visit);
  if (all.length === 0) return noOrganizationPage(visit, "Domains");
  const [search, status] = [param(query, "search"), param(query, "status")];
  const { domains, nextPageToken } = await api.listDomains({
    search,
    status: STATUSES.get(status),
    pageSize: PAGE_SIZE,
    pageToken: param(query, "page"),
  });

  const organizationNames = new Map(all.map(({ name, displayName }) => [name, displayName]));
  const rows = domains.map((domain) => [
    html`<a href="${domainLink(domain, domain.policy ? "/policy" : "")}">${domainName(domain.domain)}</a>`,
    named(organizationNames.get(domain.organization) || domain.organization),
    statusBadge(domain),
    policyBadges(domain.policy),
  ]);
  const adopt =
    all.some((organization) => offers(visit, organization, Role.OWNER)) &&
    html`<a class="button primary" href="/adopt">Adopt a domain</a>`;
  const filters = postForm(
    visit,
    "/search",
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
      "An owner adopts a domain with one DNS record, and then sets its login policy.",
      adopt,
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
  const lead = "A verified domain decides how every account with an address there signs in.";
  return { title: "Domains", section: "Domains", head: heading("Domains", lead, !noneAtAll && adopt), body };
}

/** A POST, so that a pasted address loses its local part before it reaches a URL. */
export async function search({ form }: Visit): Promise<Redirect> {
  const text = param(form, "search").split("@").at(-1) ?? "";
  return { to: link("/", { search: text.trim().slice(0, MAX_NAME_LENGTH), status: param(form, "status") }) };
}
