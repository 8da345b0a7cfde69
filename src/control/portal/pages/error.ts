import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import type { Notice } from "../view/notice.js";

export function errorPage({ title, text }: Omit<Notice, "tone">): Page {
  return {
    title: "Error",
    body: html`<div class="card empty">
      <h1>${title}</h1><p>${text}</p><a class="button" href="/">Go to your domains</a>
    </div>`,
  };
}
