import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { stringify } from "csv-stringify/sync";
import {
  type Domain,
  type GetImpactResponse,
  type ImpactedPerson,
  PersonStatus,
} from "../../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../../view/html.js";
import { domainLink } from "../../view/links.js";
import { methodName } from "../../view/login-words.js";
import {
  badge,
  countedPeople,
  empty,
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

  // Pages go by position, since the RPC's page token holds an address, which stays out of URLs.
  const asked = Number(param(visit.query, "page"));
  const start = Number.isInteger(asked) && asked > 0 && asked < people.length ? asked : 0;
  const end = start + PAGE_SIZE;
  const rows = people
    .slice(start, end)
    .map((person) => [
      named(person.email),
      badge(...standing(person)),
      person.attemptTime
        ? html`${methodName(person.attemptMethod)}<span class="sub">${time(person.attemptTime)}</span>`
        : html`<span class="muted">None refused</span>`,
      time(person.connectorTime) ?? html`<span class="muted">Not seen</span>`,
    ]);
  const { affected, recovered } = impact.people;
  return html`<section class="stack tight people">
    <div class="row apart">
      <div>
        <h2>People</h2>
        <p class="muted">${countedPeople(affected)} affected.
          ${recovered > 0 && `${countedPeople(recovered)} moved to the connector.`}</p>
      </div>
      <a class="button" href="${domainLink(domain, "/people.csv")}">Download CSV</a>
    </div>
    ${table(COLUMNS, rows)}
    ${pager(`/domains/${domain.domain}/impact`, visit.query, end < people.length ? String(end) : "")}
  </section>`;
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
