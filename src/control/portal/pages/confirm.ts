import { parseDomain } from "../../../policy/domain-name.js";
import { hidden, postForm, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainName, heading } from "../view/parts.js";
import { param, type Visit } from "../visit.js";

interface Confirmation extends Pick<Page, "title" | "section" | "organization"> {
  action: string;
  /** Where Cancel leads. */
  back: string;
  button: string;
  /** A safer way on, beside the button. */
  alternative?: Content;
  /** The warning, and the fields to send again. */
  content: Content;
  /** A domain that must be typed out, where a click is too little. */
  typed?: string;
}

/** Whether the form has the domain typed out, in either of its forms. */
export function hasTyped({ form }: Visit, domain: string): boolean {
  try {
    return parseDomain(param(form, "confirm").trim()) === domain;
  } catch {
    return false;
  }
}

export function isConfirmed({ form }: Visit): boolean {
  return form.has("confirmed");
}

/** The posted fields, to send again. */
export function repeated({ form }: Visit): Html[] {
  const { csrf: _csrf, confirm: _confirm, confirmed: _confirmed, ...fields } = Object.fromEntries(form);
  return hidden(fields);
}

export function confirmPage(visit: Visit, confirmation: Confirmation): Page {
  const { action, back, button, alternative, content, typed, ...page } = confirmation;
  const mistyped = typed !== undefined && visit.form.has("confirm") && !hasTyped(visit, typed);
  const fields = html`${hidden({ confirmed: "on" })}${content}
    ${typed && textField({ name: "confirm", label: html`To go ahead, type ${domainName(typed)}` })}
    <div class="row">
      <button class="danger">${button}</button>${alternative}<a class="button" href="${back}">Cancel</a>
    </div>`;
  return {
    ...page,
    narrow: true,
    status: mistyped ? 400 : 200,
    head: heading(page.title, "Nothing has changed yet."),
    notices: mistyped ? [{ tone: "bad", title: "That is not the domain's name" }] : [],
    body: postForm(visit, action, fields, "card stack"),
  };
}
