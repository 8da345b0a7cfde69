import { type Connector, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm, textField } from "../view/forms.js";
import { type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { link } from "../view/links.js";
import { empty, heading, named, PAGE_SIZE, pager } from "../view/parts.js";
import { param, type Visit } from "../visit.js";
import { loadOrganizations, noOrganizationPage, offers, organizationSwitch } from "./organizations.js";

export async function connectorsPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const organizations = await loadOrganizations(visit);
  const { current } = organizations;
  if (!current) return noOrganizationPage(visit, "Connectors");
  const organization = current.name;
  const page = { pageSize: PAGE_SIZE, pageToken: param(query, "page") };
  const { connectors, nextPageToken } = await api.listConnectors({ organization, ...page });
  const editable = offers(visit, current, Role.ADMIN);

  const cards = connectors.map(
    (connector, index) => html`<section class="card stack tight">
      <div class="row apart">
        <h2>${named(connector.displayName || connector.name)}</h2>${editable && checker(visit, connector)}
      </div>
      <dl class="facts">
        <dt>Issuer</dt><dd>${connector.issuerUrl || html`<span class="muted">Not set</span>`}</dd>
        <dt>Connector ID</dt><dd><code>${connector.name}</code></dd>
      </dl>
      ${editable && editor(visit, connector, `connector-${index}`)}
    </section>`,
  );
  const typed = visit.form.has("name") ? undefined : visit.form;
  const adder = editable
    ? postForm(
        visit,
        link("/connectors/create", { organization }),
        html`<h2>Add a connector</h2>${fields("new", typed?.get("display_name"), typed?.get("issuer_url"))}
          <button class="primary">Add connector</button>`,
        "card stack",
      )
    : html`<p class="card muted">Admins and owners manage connectors.</p>`;
  const lead = html`The identity providers that ${named(current.displayName)} can require for single sign-on.`;
  return {
    title: "Connectors",
    section: "Connectors",
    organization,
    head: heading("Connectors", lead, organizationSwitch("/connectors", organizations)),
    body: html`<div class="columns">
      <div class="stack">
        ${cards.length > 0 ? cards : empty("No connectors yet", "A domain needs one to require single sign-on.")}
        ${pager("/connectors", query, nextPageToken)}
      </div>
      ${adder}
    </div>`,
  };
}

function checker(visit: Visit, { name, organization, displayName }: Connector): Html {
  const content = html`${hidden({ name })}<button>Check<span class="unseen"> ${displayName}</span></button>`;
  return postForm(visit, link("/connectors/check", { organization }), content, "row compact");
}

function editor(visit: Visit, { name, organization, displayName, issuerUrl }: Connector, id: string): Html {
  const typed = visit.form.get("name") === name ? visit.form : undefined;
  const content = html`${hidden({ name })}
    ${fields(id, typed?.get("display_name") ?? displayName, typed?.get("issuer_url") ?? issuerUrl, !issuerUrl)}
    <div class="row apart">
      <button class="primary">Save</button>
      <button class="caution" formaction="${link("/connectors/delete", { organization })}" formnovalidate>Delete</button>
    </div>`;
  return html`<details ${typed && "open"}>
    <summary>Edit<span class="unseen"> ${displayName}</span></summary>
    ${postForm(visit, link("/connectors/update", { organization }), content)}
  </details>`;
}

function fields(id: string, name?: string | null, issuer?: string | null, optional: boolean = false): Html[] {
  return [
    textField({
      id: `${id}-name`,
      name: "display_name",
      label: "Name",
      value: name,
      placeholder: "Company SSO",
    }),
    textField(
      {
        id: `${id}-issuer`,
        name: "issuer_url",
        label: "Issuer URL",
        value: issuer,
        placeholder: "https://",
        hint: "Your identity provider shows it among its OpenID Connect settings. Copy it exactly.",
        optional,
      },
      "url",
    ),
  ];
}
