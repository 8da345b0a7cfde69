import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { postForm, textField } from "../view/forms.js";
import { type Content, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { domainName, heading } from "../view/parts.js";
import { param, type Visit } from "../visit.js";

interface Confirmation {
  title: string;
  action: string;
  button: string;
  /** The warning, and the fields to send again. */
  content: Content;
}

/** Whether the form has the domain typed out, in either of its forms. */
export function isConfirmed({ form }: Visit, { domain }: Domain): boolean {
  try {
    return parseDomain(param(form, "confirm").trim()) === domain;
  } catch {
    return false;
  }
}

export function confirmPage(
  visit: Visit,
  domain: Domain,
  { title, action, button, content }: Confirmation,
): Page {
  const mistyped = visit.form.has("confirm") && !isConfirmed(visit, domain);
  const fields = html`${content}
    ${textField({ name: "confirm", label: html`To go ahead, type ${domainName(domain.domain)}` })}
    <div class="row">
      <button class="danger">${button}</button><a class="button" href="${domainLink(domain, "/policy")}">Cancel</a>
    </div>`;
  return {
    title,
    section: "Domains",
    organization: domain.organization,
    narrow: true,
    status: mistyped ? 400 : 200,
    head: heading(title, "Nothing has changed yet."),
    notices: mistyped ? [{ tone: "bad", title: "That is not the domain's name" }] : [],
    body: postForm(visit, action, fields, "card stack"),
  };
}
