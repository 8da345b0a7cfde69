import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { AuditEntry } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../../policy/policy.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { wireName } from "../view/login-words.js";
import { badge, counted, domainName, empty, named, PAGE_SIZE, pager, table, time } from "../view/parts.js";
import { type ConnectorNames, policyPhrase } from "../view/policy-words.js";
import { param, type Visit } from "../visit.js";
import { loadActors } from "./actors.js";
import { domainFrame, loadClaim } from "./domain-frame.js";
import { loadConnectorNames } from "./organizations.js";

const EVENTS: Record<string, string> = {
  "domain.claim": "Claim",
  "domain.verify": "Verification",
  "domain.release": "Release",
  "domain.proof_lost": "DNS record gone",
  "domain.proof_found": "DNS record found again",
  "domain.subdomain_exempted": "Subdomain left this policy",
  "domain.transfer": "Transfer by staff",
  "domain.recheck": "DNS record checked",
  "policy.enforce": "Enforced as scheduled",
  "policy.set": "Policy change",
  "policy.apply": "Policy change from a file",
  "policy.import": "Import by staff",
  "policy.unblock": "Un-block",
  "key.use": "Sign-in with an access key",
};

const REFUSALS: Record<string, string> = {
  PERMISSION_DENIED: "Their role does not allow it",
  NOT_SOLE_OWNER: "It takes a sole owner",
  NOT_FOUND: "It named something that is not theirs, or does not exist",
  INVALID_ARGUMENT: "What was entered was not valid",
  REVISION_CONFLICT: "The policy had changed in the meantime",
  LOCKOUT_NOT_ACKNOWLEDGED: "It would have locked them out",
  DOMAIN_HELD_ELSEWHERE: "Another organization holds the domain",
  DNS_RECORD_MISSING: "The record was not in DNS",
  DNS_RECORD_MISMATCH: "The record had the wrong value",
  DNS_RESOLVER_FAILED: "DNS did not answer",
};

type Recorded = Policy & { verifiedBy?: string; enforceAt?: string };

export async function historyPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const claim = await loadClaim(visit);
  const { domain, organization } = claim.domain;
  const page = { pageSize: PAGE_SIZE, pageToken: param(query, "page") };
  const { entries, nextPageToken } = await api.listAuditEntries({ domain, organization, ...page });
  const connectors = await loadConnectorNames(visit, organization);
  const actorView = await loadActors(visit, organization);

  const rows = entries.map((entry) => [
    html`${EVENTS[entry.action] ?? entry.action} ${entry.refusal && badge("bad", "Refused")}`,
    details(entry, connectors),
    actorView(entry.actor),
    time(entry.time),
  ]);
  return domainFrame(claim, "History", [
    rows.length > 0
      ? table(["Event", "Details", "By", "When"], rows)
      : empty("Nothing here", "Changes to this domain, and refused attempts, are listed here."),
    pager(`/domains/${domain}/history`, query, nextPageToken),
  ]);
}

function details(entry: AuditEntry, connectors: ConnectorNames): Content {
  const line = (content: Content): Html => html`<span class="sub">${content}</span>`;
  const reason = entry.reason && line(html`Reason: ${named(entry.reason)}`);
  if (entry.refusal) {
    const repeats = html`Repeated ${counted(Number(entry.repeats), "time")}, last on ${time(entry.lastRepeatTime)}`;
    return [
      REFUSALS[entry.refusal] ?? "It was not allowed",
      entry.repeats > 0n && line(repeats),
      reason,
      wireName("Code", entry.refusal),
    ];
  }
  const phrase = (policy: Recorded): Content => [
    policyPhrase(policy, connectors),
    policy.enforceAt && html` until ${time(timestampFromDate(new Date(policy.enforceAt)))}`,
  ];
  const [before, after] = [entry.before, entry.after].map(policyIn);
  return [
    entry.action === "domain.subdomain_exempted" && domainName(entry.target),
    entry.action === "domain.transfer" && !after && "Given to another organization",
    after && phrase(after),
    before && line(html`Was: ${phrase(before)}`),
    after?.verifiedBy &&
      line(after.verifiedBy === "dns" ? "Proved through DNS" : "Staff vouched, without DNS"),
    reason,
  ];
}

function policyIn(json: string): Recorded | undefined {
  const value = JSON.parse(json || "{}");
  return value.policy ? value : undefined;
}
