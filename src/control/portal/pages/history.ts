import type { Timestamp } from "@bufbuild/protobuf/wkt";
import type { DomainPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import type { AuditEntry, HistoryEntry } from "../../../gen/domaingate/v1/management_pb.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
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
  "domain.subdomain_covered": "Subdomain came under this policy",
  "domain.transfer": "Transfer by staff",
  "domain.recheck": "DNS record checked",
  "policy.enforce": "Enforced as scheduled",
  "policy.set": "Policy change",
  "policy.apply": "Policy change from a file",
  "policy.import": "Import by staff",
  "policy.unblock": "Un-block",
  "connector.update": "New issuer for the connector",
  "record.restore": "Platform restored from a backup",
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

export async function historyPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const claim = await loadClaim(visit);
  const { domain, organization } = claim.domain;
  const page = { pageSize: PAGE_SIZE, pageToken: param(query, "page") };
  const { entries, nextPageToken } = await api.listDomainHistory({ domain, organization, ...page });
  const connectors = await loadConnectorNames(visit, organization);
  const actorView = await loadActors(visit, organization);

  const rows = entries.map((entry) => {
    const event = entry.event as AuditEntry;
    return [
      html`${EVENTS[event.action] ?? event.action} ${event.refusal && badge("bad", "Refused")}`,
      [
        event.refusal ? refusalDetails(event) : changeDetails(entry, connectors),
        event.reason && line(html`Reason: ${named(event.reason)}`),
        event.refusal && wireName("Code", event.refusal),
      ],
      actorView(event.actor),
      time(event.time),
    ];
  });
  return domainFrame(claim, "History", [
    rows.length > 0
      ? table(["Event", "Details", "By", "When"], rows)
      : empty("Nothing here", "Changes to this domain, and refused attempts, are listed here."),
    pager(`/domains/${domain}/history`, query, nextPageToken),
  ]);
}

function refusalDetails({ refusal, repeats, lastRepeatTime }: AuditEntry): Content {
  return [
    REFUSALS[refusal] ?? "It was not allowed",
    repeats > 0n && line(html`Repeated ${counted(Number(repeats), "time")}, last on ${time(lastRepeatTime)}`),
  ];
}

function changeDetails(
  { event, change, effect, verifiedBy }: HistoryEntry,
  connectors: ConnectorNames,
): Content {
  if (event?.action === "record.restore") return "Changes made after that backup were undone";
  if (!change) return event?.target && domainName(event.target);
  const { before, after } = change;
  const newIssuer = event?.action === "connector.update";
  const phrase = (policy: DomainPolicy, until: Timestamp | undefined): Content => [
    policyPhrase(policyFromMessage(policy), connectors),
    newIssuer && html`, from ${named(policy.issuer || "any issuer")}`,
    until && html` until ${time(until)}`,
  ];
  return [
    event?.action === "domain.transfer" && !after && "Given to another organization",
    after && phrase(after, change.afterEnforceTime),
    before && line(html`Was: ${phrase(before, change.beforeEnforceTime)}`),
    effect?.parent &&
      line(
        html`Names here ${effect.leftParent ? "left" : "came under"} the policy of ${domainName(effect.parent)}`,
      ),
    verifiedBy && line(verifiedBy === "dns" ? "Proved through DNS" : "Staff vouched, without DNS"),
  ];
}

function line(content: Content): Html {
  return html`<span class="sub">${content}</span>`;
}
