import { Refusal } from "../../../../base/refusal.js";
import { type Content, html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { heading, navLink } from "../../view/parts.js";
import type { Visit } from "../../visit.js";

const TABS = { Organizations: "/organizations", Accounts: "/accounts", Fleet: "/fleet" };

/** For a page whose RPC would answer a member too, with less. */
export function requireStaff({ me }: Visit): void {
  if (!me.staff) throw new Refusal("PERMISSION_DENIED", "only the platform's staff can see this page");
}

export function staffFrame(tab: keyof typeof TABS, lead: Content, body: Content, aside?: Content): Page {
  const tabs = Object.entries(TABS).map(([label, path]) => navLink(path, label, label === tab));
  return {
    title: tab,
    section: "Platform",
    head: html`${heading(tab, lead, aside)}<nav class="tabs ruled" aria-label="Platform">${tabs}</nav>`,
    body,
  };
}
