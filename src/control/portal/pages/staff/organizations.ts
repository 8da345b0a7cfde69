import type { Organization } from "../../../../gen/domaingate/v1/management_pb.js";
import { type Choice, formPager, postForm, selectField, textField } from "../../view/forms.js";
import { type Content, type Html, html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { link } from "../../view/links.js";
import { badge, counted, empty, named, PAGE_SIZE, table } from "../../view/parts.js";
import { param, present, type Redirect, type Reply, type Visit } from "../../visit.js";
import { confirmPage, isConfirmed } from "../confirm.js";
import { firstResults } from "../first-results.js";
import { requireStaff, staffFrame } from "./frame.js";

const OWNERS: Choice[] = [
  ["", "Any"],
  ["none", "No owner"],
];

export async function organizationsPage(visit: Visit): Promise<Page> {
  requireStaff(visit);
  const { api, form } = visit;
  const [search, owners] = [param(form, "search").trim(), param(form, "owners")];
  const { organizations, nextPageToken } = await firstResults(
    param(form, "page"),
    (pageToken) =>
      api.listOrganizations({ search, withoutOwner: owners === "none", pageSize: PAGE_SIZE, pageToken }),
    (page) => page.organizations,
  );
  const filters = html`${textField({ name: "search", label: "Search", value: search, placeholder: "Part of a name", optional: true })}
    ${selectField({ name: "owners", label: "Owners", value: owners, optional: true }, OWNERS)}<button>Search</button>`;
  const list =
    organizations.length > 0
      ? table(
          ["Organization", "Owners", "Manage"],
          organizations.map((organization) => row(visit, organization)),
        )
      : empty("No organization found", "Try a shorter search, or create one.");
  return staffFrame(
    "Organizations",
    "The customers of the platform. Each needs exactly one owner to set its policies.",
    html`<div class="columns">
      <div class="stack">
        ${postForm(visit, "/organizations", filters, "row filters")}${list}
        ${formPager(visit, "/organizations", nextPageToken, { search, owners })}
      </div>
      ${adder(visit)}
    </div>`,
  );
}

export async function createOrganization({ api, form }: Visit): Promise<Redirect> {
  const name = param(form, "name").trim();
  await api.createOrganization({ name, displayName: param(form, "display_name").trim() });
  const notices: Page["notices"] = [
    { tone: "good", title: "Organization created", text: "Next, give it an owner." },
  ];
  return { to: link("/members", { organization: name }), notices };
}

export async function deleteOrganization(visit: Visit): Promise<Reply> {
  requireStaff(visit);
  const name = param(visit.query, "organization");
  if (!isConfirmed(visit)) {
    const { displayName } = present((await visit.api.getOrganization({ name })).organization);
    return confirmPage(visit, {
      title: "Delete this organization?",
      section: "Platform",
      action: link("/organizations/delete", { organization: name }),
      back: "/organizations",
      button: "Delete",
      content: html`<p><strong>${named(displayName)}</strong> goes for good, with its memberships, connectors and
        claims. Its ID, <code>${name}</code>, can never be used again.</p>`,
    });
  }
  await visit.api.deleteOrganization({ name });
  return { to: "/organizations", notices: [{ tone: "good", title: "Organization deleted" }] };
}

function row(visit: Visit, { name: organization, displayName, ownerCount }: Organization): Content[] {
  const whose = html`<span class="unseen"> of ${displayName}</span>`;
  const actions = html`<a class="button" href="${link("/", { organization })}">Domains${whose}</a>
    <a class="button" href="${link("/members", { organization })}">Members${whose}</a>
    <button class="caution">Delete<span class="unseen"> ${displayName}</span></button>`;
  return [
    html`${named(displayName)} <code class="sub">${organization}</code>`,
    badge(ownerCount === 1 ? "plain" : "warn", ownerCount === 0 ? "No owner" : counted(ownerCount, "owner")),
    postForm(visit, link("/organizations/delete", { organization }), actions, "row compact"),
  ];
}

function adder(visit: Visit): Html {
  const { form } = visit;
  const content = html`<h2>Create an organization</h2>
    ${textField({ name: "display_name", label: "Name", value: form.get("display_name"), placeholder: "Acme" })}
    ${textField({ name: "name", label: "ID", value: form.get("name"), placeholder: "acme", hint: "Used in files and commands. It cannot be changed." })}
    <button class="primary">Create organization</button>`;
  return postForm(visit, "/organizations/create", content, "card stack");
}
