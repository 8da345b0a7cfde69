import { type Connector, ConnectorProtocol } from "../../../gen/domaingate/v1/management_pb.js";
import { linesField, textField, tickField } from "../view/forms.js";
import { type Html, html } from "../view/html.js";
import { param } from "../visit.js";
import { entityIdIn } from "./saml-metadata.js";

export function postedIssuer(form: URLSearchParams): { issuerUrl: string; protocol: ConnectorProtocol } {
  if (form.get("protocol") !== "SAML") {
    const protocol = ConnectorProtocol[form.get("protocol") === "OIDC" ? "OIDC" : "UNSPECIFIED"];
    return { issuerUrl: param(form, "issuer_url").trim(), protocol };
  }
  const text = param(form, "entity_id").trim();
  return { issuerUrl: text.includes("<") ? entityIdIn(text) : text, protocol: ConnectorProtocol.SAML };
}

export function nameField(id: string, value: string | null | undefined): Html {
  const hint = "People see it when they are told where to sign in.";
  return textField({
    id: `${id}-name`,
    name: "display_name",
    label: "Name",
    value,
    placeholder: "Company SSO",
    hint,
  });
}

/** `typed` is a form that was refused, and keeps its text. */
export function issuerFields(id: string, typed: URLSearchParams | undefined, saved?: Connector): Html {
  const saml = typed ? typed.get("protocol") === "SAML" : saved?.protocol === ConnectorProtocol.SAML;
  const choice = (value: string, label: string, checked: boolean, field: Html): Html =>
    html`<div class="choice">
      ${tickField("radio", { id: `${id}-${value}`, name: "protocol", value, label }, checked)}
      <div class="picker">${field}</div>
    </div>`;
  // Neither is required of the browser, which could not point at the one that is hidden.
  const issuer = textField({
    id: `${id}-issuer`,
    name: "issuer_url",
    label: "Issuer URL",
    value: typed?.get("issuer_url") ?? saved?.issuerUrl,
    placeholder: "https://",
    hint: "Your identity provider shows it among its OpenID Connect settings. Copy it exactly.",
    optional: true,
  });
  const entity = linesField({
    id: `${id}-entity`,
    name: "entity_id",
    label: "Entity ID or metadata",
    value: typed?.get("entity_id") ?? saved?.issuerUrl,
    hint: "Paste your identity provider's entity ID, or its whole metadata XML. Only the ID is kept.",
    optional: true,
  });
  return html`<fieldset class="stack tight protocols">
    <legend class="hint">Which protocol does your identity provider use?</legend>
    ${choice("OIDC", "OpenID Connect", !saml, issuer)}${choice("SAML", "SAML", saml, entity)}
  </fieldset>`;
}
