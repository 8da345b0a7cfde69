import type { Details, Reason } from "../../../base/refusal.js";
import type { Warning } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, type Html, html } from "./html.js";
import type { Tone } from "./parts.js";

export interface Notice {
  tone: Tone;
  title: Content;
  text?: Content;
}

const TITLES: Partial<Record<Reason, string>> = {
  INVALID_ARGUMENT: "Check what you entered",
  INTERNAL: "Something went wrong on our side",
  NOT_FOUND: "Not found",
  PERMISSION_DENIED: "You cannot do this",
  NOT_SOLE_OWNER: "This takes a sole owner",
  IN_USE: "Something still depends on this",
  DOMAIN_HELD_ELSEWHERE: "Another organization holds this domain",
  DNS_RECORD_MISSING: "The record is not in DNS yet",
  DNS_RECORD_MISMATCH: "The record has the wrong value",
  DNS_RESOLVER_FAILED: "DNS did not answer",
  REVISION_CONFLICT: "This changed while you were looking, so nothing was saved",
  LIMIT_EXCEEDED: "A limit was reached",
  ALREADY_EXISTS: "This exists already",
  LOCKOUT_NOT_ACKNOWLEDGED: "This would lock you out",
};

const WARNING_TITLES: Record<string, string> = {
  LOCKOUT: "This applies to you too",
  ESCAPES_PARENT: "This domain leaves its parent's policy",
  SUBDOMAINS_EXEMPT: "Some subdomains are left out",
  LOOSENS: "This lets people in who are refused today",
  ISSUER_CHANGED: "A login policy requires this connector",
  ISSUER_CHECK: "This connector may not work",
  OTHER_ISSUER: "Logins name another issuer",
  SHARED_ISSUER: "Many organizations share this issuer",
  OVERWRITES_HOLDER: "This changes another organization's policy",
  NO_OWNER: "An organization has no owner",
};

/** What the forms call the requests' fields. */
const FIELD_LABELS = new Map([
  ["add_emails", "Address"],
  ["connector", "Connector"],
  ["decision_id", "Decision ID"],
  ["display_name", "Name"],
  ["email", "Email address"],
  ["reason", "Reason"],
  ["verified_emails", "Address"],
]);

// A message may start with somebody's name or domain, whose case must stay as it is.
const PLAIN_OPENING = /^(?:an?|another|no|none|only|several|staff|the|there|this|too|you) /;

export function noticeView(notice: Notice | false | undefined): Html {
  if (!notice) return html``;
  const { tone, title, text } = notice;
  return html`<div class="notice ${tone}" role="${tone === "bad" ? "alert" : "status"}">
    <strong>${title}</strong>${text && html`<p>${text}</p>`}
  </div>`;
}

/** Words a refusal from its details where it has those that a page knows. Otherwise it shows the rule's own message. */
export function refusalNotice(reason: Reason, message: string, details: Details): Notice {
  return {
    tone: "bad",
    title: TITLES[reason] ?? "That did not work",
    text: sentence(ownWords(reason, details) ?? message),
  };
}

export function warningNotices(warnings: Warning[]): Notice[] {
  return warnings.map(({ code, message }) => ({
    tone: "warn",
    title: WARNING_TITLES[code] ?? "Take note",
    text: message,
  }));
}

/** Gives a message a capital and a full stop, and changes no word of it. */
export function sentence(message: string): string {
  const text = PLAIN_OPENING.test(message) ? message.charAt(0).toUpperCase() + message.slice(1) : message;
  return text.endsWith(".") ? text : `${text}.`;
}

function ownWords(reason: Reason, { domain, field = "", fieldIndex, problem }: Details): string | undefined {
  if (reason === "REVISION_CONFLICT" && domain)
    return `${domain} has a newer policy, shown below; read it before changing it`;
  const label = FIELD_LABELS.get(field);
  return label && problem && `${label}${fieldIndex ? ` ${Number(fieldIndex) + 1}` : ""}: ${problem}`;
}
