import { type Connector, ConnectorProtocol, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { link } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { empty, heading, named, PAGE_SIZE, pager } from "../view/parts.js";
import { param, type Visit } from "../visit.js";
import { issuerFields, nameField } from "./connector-fields.js";
import { lastLogin, nextStep, otherIssuerNotice } from "./connector-standing.js";
import { loadOrganizations, noOrganizationPage, offers, organizationSwitch } from "./organizations.js";

export async function connectorsPage(visit: Visit): Promise<Page> {
  const { api, query } = visit;
  const organizations = await loadOrganizations(visit);
  const { current } = organizations;
  if (!current) return noOrganizationPage(visit, "Connectors");
  const organization = current.name;
  const page = { pageSize: PAGE_SIZE, pageToken: param(query, "page") };
  const { connectors, nextPageToken, setupUrl } = await api.listConnectors({ organization, ...page });
  const editable = offers(visit, current, Role.ADMIN);
  const soleOwner = offers(visit, current, Role.OWNER) && (visit.me.staff || current.ownerCount === 1);

  const cards = connectors.map(
    (connector, index) => html`<section class="card stack tight">
      <div class="row apart">
        <h2>${named(connector.displayName || connector.name)}</h2>${editable && connector.checkable && checker(visit, connector)}
      </div>
      <dl class="facts">
        <dt>${connector.protocol === ConnectorProtocol.SAML ? "SAML entity ID" : "Issuer"}</dt><dd>${connector.issuerUrl || html`<span class="muted">Not set</span>`}</dd>
        <dt>Connector ID</dt><dd><code>${connector.name}</code></dd>
        <dt>Last login</dt><dd>${lastLogin(connector)}</dd>
      </dl>
      ${noticeView(otherIssuerNotice(connector))}
      ${editable && guidance(connector)}
      ${editable && editor(visit, connector, `connector-${index}`, soleOwner || !connector.inUse)}
    </section>`,
  );
  const typed = visit.form.has("name") ? undefined : visit.form;
  const adder = editable
    ? postForm(
        visit,
        link("/connectors/create", { organization }),
        html`<h2>Add a connector</h2>${nameField("new", typed?.get("display_name"))}${issuerFields("new", typed)}
          <button class="${!setupUrl && "primary"}">Add connector</button>`,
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
      <div class="stack">${editable && setupUrl && setupCard(setupUrl, cards.length === 0)}${adder}</div>
    </div>`,
  };
}

function guidance(connector: Connector): Content {
  const { logins, setupUrl, displayName, inUse } = connector;
  if (logins && !logins.lastTime && !logins.otherIssuer)
    return noticeView({ tone: "info", title: "No login has come through it yet", text: nextStep(connector) });
  return [
    logins?.lastTime &&
      !inUse &&
      html`<p>Next, choose it in the login policy of one of <a href="/">your domains</a>.</p>`,
    setupUrl && html`<p><a href="${setupUrl}">Set up ${named(displayName)} on the platform</a></p>`,
  ];
}

function checker(visit: Visit, { name, organization, displayName }: Connector): Html {
  const content = html`${hidden({ name })}<button>Check<span class="unseen"> ${displayName}</span></button>`;
  return postForm(visit, link("/connectors/check", { organization }), content, "row compact");
}

function editor(visit: Visit, connector: Connector, id: string, mayMove: boolean): Html {
  const { name, organization, displayName, inUse } = connector;
  const typed = visit.form.get("name") === name ? visit.form : undefined;
  const remove = html`<button class="caution" formaction="${link("/connectors/delete", { organization })}" formnovalidate>Delete</button>`;
  const content = html`${hidden({ name })}
    ${nameField(id, typed?.get("display_name") ?? displayName)}
    ${mayMove ? issuerFields(id, typed, connector) : html`<p class="hint">A policy names this connector, so only the sole owner can change its issuer.</p>`}
    <div class="row apart">
      <button class="primary">Save</button>
      ${inUse ? html`<span class="hint">It cannot be deleted while a policy names it.</span>` : remove}
    </div>`;
  return html`<details ${typed && "open"}>
    <summary>Edit<span class="unseen"> ${displayName}</span></summary>
    ${postForm(visit, link("/connectors/update", { organization }), content)}
  </details>`;
}

function setupCard(setupUrl: string, first: boolean): Html {
  return html`<section class="card stack tight">
    <h2>${first ? "Set up single sign-on" : "Set up another provider"}</h2>
    <p class="muted">You connect your identity provider in the platform's own settings.</p>
    <a class="button ${first && "primary"}" href="${setupUrl}">Open the settings</a>
  </section>`;
}
