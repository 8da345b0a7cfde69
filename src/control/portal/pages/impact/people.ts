import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { stringify } from "csv-stringify/sync";
import {
  type Domain,
  type GetImpactResponse,
  type ImpactedPerson,
  PersonStatus,
} from "../../../../gen/domaingate/v1/management_pb.js";
import { formPager, postForm, selectField, textField } from "../../view/forms.js";
import { type Content, type Html, html } from "../../view/html.js";
import { domainLink } from "../../view/links.js";
import { methodName } from "../../view/login-words.js";
import {
  badge,
  countedPeople,
  empty,
  figure,
  named,
  PAGE_SIZE,
  pager,
  type Tone,
  table,
  time,
} from "../../view/parts.js";
import { param, present, type Reply, type Visit } from "../../visit.js";
import { loadClaim } from "../domain-frame.js";

const COLUMNS = ["Person", "Status", "Last attempt", "Last through the connector"];
const URGENCY = [
  PersonStatus.REFUSED,
  PersonStatus.WOULD_REFUSE,
  PersonStatus.UNTRIED,
  PersonStatus.RECOVERED,
  PersonStatus.VIA_CONNECTOR,
];
const FILTERS: [value: string, label: string, statuses: PersonStatus[]][] = [
  ["", "Any", URGENCY],
  ["affected", "Affected", [PersonStatus.REFUSED, PersonStatus.WOULD_REFUSE]],
  ["untried", "Used an earlier provider", [PersonStatus.UNTRIED]],
  ["connector", "Uses the connector", [PersonStatus.RECOVERED, PersonStatus.VIA_CONNECTOR]],
];

export async function peopleView(visit: Visit, impact: GetImpactResponse): Promise<Html> {
  const domain = present(impact.domain);
  if (!impact.people) {
    return html`<section class="card aside"><h2>People</h2>
      <p>This platform counts logins, but does not record whose they are. Its staff can turn that on.</p>
    </section>`;
  }
  const people = await loadPeople(visit, domain);
  if (people.length === 0)
    return empty(
      "Nobody is listed yet",
      "People appear once they sign in under a block or single sign-on policy.",
    );

  // A search may hold an address, so it is posted.
  const { form, query } = visit;
  const filter = { search: param(form, "search").trim(), status: param(form, "status") };
  const statuses = FILTERS.find(([value]) => value === filter.status)?.[2] ?? URGENCY;
  const search = filter.search.toLowerCase();
  const found = people.filter(({ email, status }) => statuses.includes(status) && email.includes(search));
  // Pages go by position, since the RPC's page token holds an address too.
  const asked = Number(form.get("page") ?? query.get("page"));
  const start = Number.isInteger(asked) && asked > 0 && asked < found.length ? asked : 0;
  const end = start + PAGE_SIZE;
  const next = end < found.length ? String(end) : "";
  const action = `${domainLink(domain, "/impact")}#people`;
  const filters = html`${textField({ name: "search", label: "Search", value: filter.search, placeholder: "Part of an address", optional: true })}
    ${selectField(
      { name: "status", label: "Status", value: filter.status, optional: true },
      FILTERS.map(([value, label]) => [value, label]),
    )}
    <button>Search</button>`;
  const list = postForm(visit, "/explain", table(COLUMNS, found.slice(start, end).map(personRow)));
  const { affected, recovered } = impact.people;
  return html`<section class="stack tight people" id="people">
    <div class="row apart">
      <div>
        <h2>People</h2>
        <p class="muted">${countedPeople(affected)} affected.
          ${recovered > 0 && `${countedPeople(recovered)} moved to the connector.`}
          ${found.length < people.length && `Showing ${figure(found.length)} of ${figure(people.length)}.`}</p>
      </div>
      <a class="button" href="${domainLink(domain, "/people.csv")}">Download CSV</a>
    </div>
    ${postForm(visit, action, filters, "row filters")}
    ${found.length > 0 ? list : empty("Nobody matches", "Try a shorter search, or another status.")}
    ${form.has("search") ? formPager(visit, action, next, filter) : pager(`/domains/${domain.domain}/impact`, query, next)}
  </section>`;
}

function personRow(person: ImpactedPerson): Content[] {
  const { email, attemptTime, attemptMethod, connectorTime } = person;
  return [
    attemptTime
      ? html`<button class="link" name="id" value="${email}" title="Explain">${named(email)}</button>`
      : named(email),
    badge(...standing(person)),
    attemptTime
      ? html`${methodName(attemptMethod)}<span class="sub">${time(attemptTime)}</span>`
      : html`<span class="muted none">None refused</span>`,
    time(connectorTime) ?? html`<span class="muted none">Not seen</span>`,
  ];
}

export async function peopleCsv(visit: Visit): Promise<Reply> {
  const { domain } = await loadClaim(visit);
  const iso = (at: Timestamp | undefined): string => (at ? timestampDate(at).toISOString() : "");
  const rows = (await loadPeople(visit, domain)).map((person) => [
    person.email,
    standing(person)[1],
    iso(person.attemptTime),
    person.attemptTime ? methodName(person.attemptMethod) : "",
    iso(person.connectorTime),
  ]);
  const header = ["Address", "Status", "Last attempt", "Method", "Last through the connector"];
  // An address may start with = or +, and without a byte-order mark Excel reads UTF-8 as the local code page.
  const body = stringify([header, ...rows], { escape_formulas: true, quoted: true, bom: true });
  return { download: { name: `${domain.domain}-people.csv`, type: "text/csv", body } };
}

/** Those who need help come first. A domain has 10,000 at most. */
async function loadPeople({ api }: Visit, { domain }: Domain): Promise<ImpactedPerson[]> {
  const people: ImpactedPerson[] = [];
  let pageToken = "";
  do {
    const page = await api.listImpactedPeople({ domain, pageSize: 1000, pageToken });
    people.push(...page.people);
    pageToken = page.nextPageToken;
  } while (pageToken);
  return people.sort((a, b) => URGENCY.indexOf(a.status) - URGENCY.indexOf(b.status));
}

function standing({ status, conflict }: ImpactedPerson): [Tone, string] {
  if (status === PersonStatus.RECOVERED) return ["good", "Moved to the connector"];
  if (status === PersonStatus.VIA_CONNECTOR) return ["good", "Uses the connector"];
  if (status === PersonStatus.UNTRIED) return ["warn", "Used an earlier provider"];
  const why = conflict ? ": two providers" : "";
  return status === PersonStatus.REFUSED ? ["bad", `Refused${why}`] : ["warn", `Would be refused${why}`];
}
