import type { Connector } from "../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../view/html.js";

/** A connector does nothing until the platform's auth server knows the provider that it stands for. */
export function nextStep({ name, setupUrl }: Connector): Html {
  return setupUrl
    ? html`Next, <a href="${setupUrl}">set up your identity provider on the platform</a>, and sign in through it once.`
    : html`Next, ask the platform's staff to connect your identity provider to the connector <code>${name}</code>,
        and sign in through it once.`;
}
