import type { Caller } from "../../rules/access/caller.js";
import { LINK_PATH, usePortalLink } from "../../rules/access/portal-links.js";
import type { Authority } from "../../rules/authority.js";
import type { Exchange } from "../http/exchange.js";
import { readForm } from "../http/read-form.js";
import { postForm, textField } from "../view/forms.js";
import { html } from "../view/html.js";
import { layout, type Page } from "../view/layout.js";
import { heading } from "../view/parts.js";
import { param } from "../visit.js";
import { returnPath } from "./return-path.js";
import { randomToken } from "./sessions.js";

/** A route that needs no session. A Refusal from it is shown on the sign-in page. */
export type Step = (exchange: Exchange) => Promise<void> | void;

/** Starts a session for a caller whose login has passed the gate, and goes on to a path of the portal. */
export type Admit = (exchange: Exchange, caller: Caller, to?: string) => Promise<void>;

const SCRIPT_PATH = `${LINK_PATH}.js`;

// The secret is in the fragment, which a browser sends to no proxy, log or other site. This puts it into the form.
const SCRIPT = `function takeSecret() {
  if (location.hash.length < 2) return;
  document.querySelector("[name=link]").value = location.hash;
  document.getElementById("by-hand").hidden = true;
  history.replaceState(null, "", location.pathname);
}
takeSecret();
addEventListener("hashchange", takeSecret);
`;

/** By "METHOD /path". Only the form uses a link up, since mail scanners open links. */
export function extraSignInSteps(authority: Authority, admit: Admit): [string, Step][] {
  const show: Step = (exchange) => {
    const csrf = exchange.cookie("csrf") || randomToken();
    exchange.setCookie("csrf", csrf);
    exchange.sendPage(200, layout(linkPage(csrf)));
  };
  const use: Step = async (exchange) => {
    const link = param(await readForm(exchange, exchange.cookie("csrf")), "link").trim();
    const { caller, path } = await usePortalLink(authority, link.slice(link.lastIndexOf("#") + 1));
    await admit(exchange, caller, returnPath(path));
  };
  return [
    [`GET ${LINK_PATH}`, show],
    [`GET ${SCRIPT_PATH}`, (exchange) => exchange.send(200, "text/javascript", SCRIPT)],
    [`POST ${LINK_PATH}`, use],
  ];
}

function linkPage(csrf: string): Page {
  const field = textField({ name: "link", label: "Paste the whole link that brought you here" });
  const form = html`<div id="by-hand">${field}</div><button class="primary">Continue</button>`;
  return {
    title: "Sign in",
    narrow: true,
    head: heading("Sign in", "This link signs you in once. Go on only if you asked for it."),
    body: html`<div class="card stack">${postForm({ csrf }, LINK_PATH, form)}</div>
      <script src="${SCRIPT_PATH}"></script>`,
  };
}
