import type { Reason } from "../../../base/refusal.js";
import type { Warning } from "../../../gen/domaingate/v1/management_pb.js";
import type { PolicyKind } from "../../../policy/policy.js";
import { type Content, type Html, html } from "./html.js";
import type { Tone } from "./parts.js";
import { type ConnectorNames, POLICY_WORDS } from "./policy-words.js";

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
  SHARED_ISSUER: "Many organizations share this issuer",
  OVERWRITES_HOLDER: "This changes another organization's policy",
  NO_OWNER: "An organization has no owner",
};

// A message may start with somebody's name or domain, whose case must stay as it is.
const PLAIN_OPENING = /^(?:an?|another|no|none|only|several|staff|the|there|this|too|you) /;

export function noticeView(notice: Notice | false | undefined): Html {
  if (!notice) return html``;
  const { tone, title, text } = notice;
  return html`<div class="notice ${tone}" role="${tone === "bad" ? "alert" : "status"}">
    <strong>${title}</strong>${text && html`<p>${text}</p>`}
  </div>`;
}

export function refusalNotice(reason: Reason, message: string): Notice {
  return { tone: "bad", title: TITLES[reason] ?? "That did not work", text: sentence(message) };
}

export function warningNotices(warnings: Warning[], connectors?: ConnectorNames): Notice[] {
  return warnings.map(({ code, message }) => ({
    tone: "warn",
    title: WARNING_TITLES[code] ?? "Take note",
    text: inFormWords(message).replace(/(?<=connector )[^\s,]+/g, (name) => connectors?.get(name) ?? name),
  }));
}

/** Turns an API message into a sentence that calls fields what the forms call them. */
export function sentence(message: string): string {
  const text = inFormWords(message)
    .replace(/^verified_emails\[(\d+)\]/, (_, index) => `Address ${Number(index) + 1}`)
    .replace(/^issuer_url /, "the issuer URL ")
    .replace(/^display_name /, "the name ")
    .replace(/^(?:email|add_emails\[\d+\])(?=[: ])/, "the address")
    .replace(/^decision_id /, "the decision ID ")
    .replace(/ is now at revision \d+; read its policy again/, " has a newer policy, shown below; read it")
    .replace(PLAIN_OPENING, (word) => word.charAt(0).toUpperCase() + word.slice(1));
  return text.endsWith(".") ? text : `${text}.`;
}

function inFormWords(message: string): string {
  return message.replace(
    /\b(ALLOW_ALL|BLOCK_ALL|SSO_ONLY)\b/g,
    (name) => `“${POLICY_WORDS[name as PolicyKind].label}”`,
  );
}
