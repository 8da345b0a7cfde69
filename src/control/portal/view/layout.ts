import type { GetCallerResponse } from "../../../gen/domaingate/v1/management_pb.js";
import { postForm } from "./forms.js";
import { type Content, type Html, html } from "./html.js";
import { link } from "./links.js";
import { type Notice, noticeView } from "./notice.js";
import { named, navLink } from "./parts.js";

export interface Page {
  title: string;
  /** The entry of the main menu that it belongs to. */
  section?: keyof typeof SECTIONS;
  /** The organization that the menu's links stay in. */
  organization?: string;
  head?: Content;
  notices?: Notice[];
  body: Content;
  narrow?: boolean;
  /** 200 by default. */
  status?: number;
}

interface Viewer {
  me: GetCallerResponse;
  csrf: string;
}

const SECTIONS = {
  Domains: "/",
  Connectors: "/connectors",
  Members: "/members",
  Tester: "/tester",
  Explain: "/explain",
  Keys: "/keys",
  Platform: "/organizations",
};
const WITHIN_ORGANIZATION = ["Connectors", "Members", "Tester"];

export function layout(page: Page, viewer?: Viewer): Html {
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${page.title} · domaingate</title>
  <link rel="icon" href="/assets/icon.svg">
  <link rel="stylesheet" href="/assets/portal.css">
  <script type="module" src="/assets/portal.js"></script>
</head>
<body>
  <header>
    <a class="skip button" href="#main">Skip to content</a>
    <div class="bar">
      <a class="brand" href="/"><img src="/assets/icon.svg" alt="" width="26" height="26">domaingate</a>
      ${viewer && menu(page, viewer)}
    </div>
  </header>
  <main id="main" tabindex="-1" class="${page.narrow && "narrow"}">
    ${page.head}${page.notices?.map(noticeView)}${page.body}
  </main>
</body>
</html>`;
}

function menu({ section, organization = "" }: Page, viewer: Viewer): Html {
  const { staff, account } = viewer.me;
  const links = Object.entries(SECTIONS)
    .filter(([label]) => staff || label !== "Platform")
    .map(([label, path]) =>
      navLink(
        WITHIN_ORGANIZATION.includes(label) ? link(path, { organization }) : path,
        label,
        label === section,
      ),
    );
  const who = account ? named(account.displayName || account.id) : "Staff";
  return html`<nav class="tabs" aria-label="Main">${links}</nav>
    ${postForm(viewer, "/sign-out", html`<span>${who}</span><button>Sign out</button>`, "account")}`;
}
