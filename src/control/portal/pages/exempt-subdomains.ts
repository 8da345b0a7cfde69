import type { GetDomainResponse } from "../../../gen/domaingate/v1/management_pb.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { type Content, html } from "../view/html.js";
import { domainLink } from "../view/links.js";
import { domainName } from "../view/parts.js";
import { type ConnectorNames, policyPhrase } from "../view/policy-words.js";

export type Exemptions = Pick<GetDomainResponse, "exemptSubdomains" | "moreExemptSubdomains">;

export function exemptionsView(exemptions: Exemptions, connectors: ConnectorNames): Content {
  const items = exemptions.exemptSubdomains.map(({ domain, organization, policy }) =>
    policy
      ? html`<li><a href="${domainLink({ domain, organization }, "/policy")}">${domainName(domain)}</a>
          <span class="sub">${policyPhrase(policyFromMessage(policy), connectors)}</span></li>`
      : html`<li>${domainName(domain)} <span class="sub">Held by another organization</span></li>`,
  );
  return (
    items.length > 0 &&
    html`<section class="card aside exempt">
      <h2>Subdomains that this policy leaves out</h2>
      <p>Each is verified itself, so it follows a policy of its own.</p>
      <ul class="list">${items}</ul>
      ${exemptions.moreExemptSubdomains && html`<p>There are more than these ${items.length}.</p>`}
    </section>`
  );
}
