import { randomUUID } from "node:crypto";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy, PolicyKind } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { hidden, postForm, selectField, textField, tickField } from "../view/forms.js";
import { type Html, html } from "../view/html.js";
import { domainLink, link } from "../view/links.js";
import { type ConnectorNames, POLICY_WORDS } from "../view/policy-words.js";
import { param, type Visit } from "../visit.js";
import { timingFields } from "./schedule.js";

const KINDS = Object.keys(POLICY_WORDS) as PolicyKind[];

/** The policy that a posted form asks for, apart from its timing. A choice that is missing or unknown is never read as ALLOW_ALL. */
export function postedPolicy(form: URLSearchParams, domain: string): Policy | undefined {
  const policy = KINDS.find((kind) => kind === form.get("policy"));
  return (
    policy && {
      domain,
      policy,
      connector: policy === "SSO_ONLY" ? param(form, "connector") : "",
      includeSubdomains: form.has("include_subdomains"),
      reportOnly: false,
    }
  );
}

export function policyForm(
  visit: Visit,
  domain: Domain,
  connectors: ConnectorNames,
  editable: boolean,
): Html {
  const { form } = visit;
  // A refused form keeps its choices, unless the policy has changed since: then the new one must be read first.
  const kept = editable && form.get("revision") === String(domain.revision);
  const shown = (kept && postedPolicy(form, domain.domain)) || policyFromMessage(domain.policy);
  const choices = KINDS.map((kind) => {
    const { label, meaning } = POLICY_WORDS[kind];
    return html`<div class="choice">
      ${tickField("radio", { name: "policy", value: kind, label, hint: meaning }, kind === shown.policy)}
      ${kind === "SSO_ONLY" && connectorPicker(domain, connectors, shown.connector)}
    </div>`;
  });
  const subdomains = {
    name: "include_subdomains",
    value: "on",
    label: "Include subdomains",
    hint: "Also covers every subdomain, except those that are verified themselves.",
  };
  const reason = {
    name: "reason",
    label: "Reason (optional)",
    placeholder: "Kept in the history",
    optional: true,
  };
  const fields = html`<fieldset class="stack tight" ${!editable && "disabled"}>
      <legend><h2>How may people at this domain sign in?</h2></legend>
      ${choices}
      ${tickField("checkbox", subdomains, shown.includeSubdomains)}
    </fieldset>
    <fieldset class="stack tight timing" ${!editable && "disabled"}>
      <legend><h2>When does it apply?</h2></legend>
      ${timingFields(domain, kept ? form : undefined)}
    </fieldset>
    ${
      editable &&
      html`${hidden({ revision: String(domain.revision), request_id: randomUUID() })}
      <div class="row save">
        ${textField({ ...reason, value: form.get("reason") })}<button class="primary">Save policy</button>
      </div>`
    }`;
  return postForm(visit, domainLink(domain, "/policy"), fields, "card stack");
}

function connectorPicker({ organization }: Domain, connectors: ConnectorNames, value: string): Html {
  const choices = [...connectors];
  if (value && !connectors.has(value)) choices.push([value, value]);
  if (choices.length === 0) {
    return html`<p class="hint picker">This needs a connector to your identity provider.
      <a href="${link("/connectors", { organization })}">Add a connector</a> first.</p>`;
  }
  const only = choices.length === 1 ? choices[0]?.[0] : "";
  const field = { name: "connector", label: "Connector", value: value || only, optional: true };
  return html`<div class="picker">${selectField(field, [["", "Choose a connector"], ...choices])}</div>`;
}
