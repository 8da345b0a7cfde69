import { type Content, type Html, html } from "./html.js";

export interface Field {
  name: string;
  label: Content;
  /** Needed where a page has several fields with this name. */
  id?: string;
  value?: string | null;
  hint?: Content;
  placeholder?: string;
  optional?: boolean;
}

export type Choice = [value: string, label: string];

export function postForm({ csrf }: { csrf: string }, action: string, content: Content, style?: string): Html {
  // Otherwise Back refills old choices into a page that has the new revision, and saving them undoes a change.
  return html`<form method="post" autocomplete="off" action="${action}" class="${style ?? "stack"}">${hidden({ csrf })}${content}</form>`;
}

export function hidden(values: Record<string, string>): Html[] {
  return Object.entries(values).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
}

export function textField(field: Field, type: "text" | "password" | "url" | "datetime-local" = "text"): Html {
  return labelled(
    field,
    (attributes) => html`<input type="${type}" ${attributes} value="${field.value ?? ""}"
      ${type === "datetime-local" ? html`step="any"` : html`placeholder="${field.placeholder}"`} autocomplete="off" autocapitalize="none" spellcheck="false">`,
  );
}

export function linesField(field: Field): Html {
  return labelled(
    field,
    (attributes) => html`<textarea ${attributes} rows="3" placeholder="${field.placeholder}"
      autocapitalize="none" spellcheck="false">${field.value ?? ""}</textarea>`,
  );
}

export function linesOf(text: string): string[] {
  return text.split(/\r?\n/).filter((line) => line.trim() !== "");
}

/** For a list whose page token or search may hold an address, and so must stay out of URLs. */
export function formPager(
  visit: { csrf: string; form: URLSearchParams },
  action: string,
  nextPageToken: string,
  fields: Record<string, string> = {},
): Content {
  const first = visit.form.has("page") && html`<button>First page</button>`;
  const next = nextPageToken && html`<button name="page" value="${nextPageToken}">Next page</button>`;
  return (first || next) && postForm(visit, action, [hidden(fields), first, next], "pager");
}

export function selectField(field: Field, choices: Choice[]): Html {
  return labelled(
    field,
    (attributes) => html`<select ${attributes}>${options(choices, field.value)}</select>`,
  );
}

export function options(choices: Choice[], chosen: Field["value"]): Html[] {
  return choices.map(
    ([value, label]) => html`<option value="${value}" ${value === chosen && "selected"}>${label}</option>`,
  );
}

/** A radio button or a check box, with a line that explains it. */
export function tickField(type: "radio" | "checkbox", field: Field, checked: boolean): Html {
  const { name, value, label, hint, id = `${name}-${value}` } = field;
  return html`<label class="tick">
    <input type="${type}" name="${name}" value="${value ?? ""}" ${checked && "checked"}
      aria-labelledby="${id}" aria-describedby="${id}-hint">
    <span><strong id="${id}">${label}</strong><span class="hint" id="${id}-hint">${hint}</span></span>
  </label>`;
}

function labelled(
  { name, id = name, label, hint, optional }: Field,
  control: (attributes: Html) => Html,
): Html {
  const described = hint && html`aria-describedby="${id}-hint"`;
  return html`<div class="field">
    <label for="${id}">${label}</label>
    ${control(html`id="${id}" name="${name}" ${described} ${!optional && "required"}`)}
    ${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}
  </div>`;
}
