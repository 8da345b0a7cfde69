import type { AuditEntry } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../../policy/policy.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { badge, domainName, empty, named, PAGE_SIZE, pager, table, time } from "../view/parts.js";
import { type ConnectorNames, policyPhrase } from "../view/policy-words.js";
import { param, type Visit } from "../visit.js";
import { domainFrame, loadClaim } from "./domain-frame.js";
import { loadConnectorNames, MAX_CHOICES } from "./organizations.js";

const EVENTS: Record<string, string> = {
  "domain.claim": "Claim",
  "domain.verify": "Verification",
  "domain.release": "Release",
  "domain.proof_lost": "DNS record gone",
  "domain.proof_found": "DNS record found again",
  "domain.subdomain_exempted": "Subdomain left this policy",
  "policy.set": "Policy change",
  "policy.apply": "Policy change from a file",
  "policy.import": "Import by staff",
  "policy.unblock": "Un-block",
  "key.use": "Sign-in with an access key",
};

export async function historyPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const claim = await loadClaim(visit);
  const { domain, organization } = claim.domain;
  const page = { pageSize: PAGE_SIZE, pageToken: param(query, "page") };
  const { entries, nextPageToken } = await api.listAuditEntries({ domain, organization, ...page });
  const connectors = await loadConnectorNames(visit, organization);
  const { members } = await api.listMembers({ organization, pageSize: MAX_CHOICES });
  const names = new Map(members.map(({ accountId, displayName }) => [accountId, displayName]));

  const rows = entries.map((entry) => [
    html`${EVENTS[entry.action] ?? entry.action} ${entry.refusal && badge("bad", "Refused")}`,
    details(entry, connectors),
    actorView(entry.actor, names),
    time(entry.time),
  ]);
  return domainFrame(claim, "History", [
    rows.length > 0
      ? table(["Event", "Details", "By", "When"], rows)
      : empty("Nothing here", "Changes to this domain, and refused attempts, are listed here."),
    pager(`/domains/${domain}/history`, query, nextPageToken),
  ]);
}

function actorView(actor: string, names: Map<string, string>): Content {
  if (!actor.startsWith("account:")) return actor.charAt(0).toUpperCase() + actor.slice(1);
  const id = actor.slice("account:".length);
  return html`${named(names.get(id) ?? "")} <code class="sub">${id}</code>`;
}

function details(entry: AuditEntry, connectors: ConnectorNames): Content {
  const line = (content: Content): Html => html`<span class="sub">${content}</span>`;
  const reason = entry.reason && line(html`Reason: ${named(entry.reason)}`);
  if (entry.refusal) return [html`<code>${entry.refusal}</code>`, reason];
  const [before, after] = [entry.before, entry.after].map(policyIn);
  return [
    entry.action === "domain.subdomain_exempted" && domainName(entry.target),
    after && policyPhrase(after, connectors),
    before && line(html`Was: ${policyPhrase(before, connectors)}`),
    after?.verifiedBy &&
      line(after.verifiedBy === "dns" ? "Proved through DNS" : "Staff vouched, without DNS"),
    reason,
  ];
}

function policyIn(json: string): (Policy & { verifiedBy?: string }) | undefined {
  const value = JSON.parse(json || "{}");
  return value.policy ? value : undefined;
}
