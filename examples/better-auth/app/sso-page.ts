import { targetOf } from "./add-provider.js";
import { notice, SITE, statusOf } from "./home-page.js";
import { button, type Html, hidden, html, input, page } from "./html.js";
import { domainsOf, providersWith } from "./ties.js";
import { field, ownedOrganization, type Visit } from "./visit.js";

/** The page that `--connector-setup-url` names. An owner who began in the portal arrives with a connector. */
export async function ssoPage(visit: Visit): Promise<Response> {
  const { adapter, controlPlane, url } = visit;
  const { id: organization, name: title } = await ownedOrganization(visit);
  const connectors = await controlPlane.connectorsOf(organization);
  const { name, existing } = targetOf(visit, organization, connectors);
  const domains = await domainsOf(adapter, organization);
  const rows = await providersWith(adapter, "organizationId", organization);
  const editing = rows.some(({ providerId }) => providerId === name);
  const linkTo = (connector: string): string => `/sso?${new URLSearchParams({ organization, connector })}`;
  // Only a refused form is filled in again. A link must not be able to suggest a provider.
  const typed = (key: string): string => (visit.error ? field(visit, key) : "");

  const providers = rows.map(({ providerId, connector }): Html => {
    const tied = connectors.find(({ name }) => name === connector);
    return html`<section><h2>${tied?.displayName ?? "A provider with no connector"}</h2>
      <p>${tied ? html`Connected to <code>${tied.issuerUrl}</code>. <a href="${linkTo(tied.name)}">Edit ${tied.displayName}</a>` : "No policy can require it. Remove it, and add it again."}</p>
      <div class="row">${button("Test a login", "/sign-in/sso", { providerId })}</div>
      <form method="post" action="/sso/remove">${hidden({ organization, providerId })}
        ${tied?.inUse && html`<label><input type="checkbox" name="lockOut" required> Remove it although a policy names it. Where that is enforced, nobody can sign in until I add it again.</label>`}
        <button>Remove</button></form></section>`;
  });
  const waiting = connectors
    .filter((each) => each !== existing && !rows.some(({ providerId }) => providerId === each.name))
    .map(
      (each) => html`<section><h2>${each.displayName}</h2><p>This connector has no provider.
        <a href="${linkTo(each.name)}">Set up ${each.displayName}</a></p></section>`,
    );

  // Once a policy names a connector, only its owner can rename it, in the portal.
  const common = html`${hidden({ organization, connector: existing?.name ?? "" })}
    ${!existing?.inUse && input("Name that your people know it by", "name", "text", typed("name") || existing?.displayName)}`;
  const oidc = html`<section aria-labelledby="oidc"><h2 id="oidc">${editing ? "Edit the" : "Add an"} OpenID Connect provider</h2>
    <dl><dt>Give your provider this redirect URI</dt><dd><code>${url}/api/auth/sso/callback/${name}</code></dd></dl>
    <form method="post" action="/sso">${common}
      ${input("Issuer URL", "issuer", "url", typed("issuer") || existing?.issuerUrl)}
      ${input("Client ID", "clientId", "text", typed("clientId"))}${input("Client secret", "clientSecret", "password")}
      <button class="primary">${editing ? "Save" : "Add"} OpenID Connect provider</button></form></section>`;
  const saml = html`<section aria-labelledby="saml"><h2 id="saml">${editing ? "Edit the" : "Add a"} SAML provider</h2>
    <dl><dt>Give your provider this entity ID</dt><dd><code>${url}</code></dd>
      <dt>and this ACS URL</dt><dd><code>${url}/api/auth/sso/saml2/sp/acs/${name}</code></dd></dl>
    <form method="post" action="/sso">${common}
      <label>Metadata <textarea name="metadata" rows="5" required>${typed("metadata")}</textarea></label>
      <button class="primary">${editing ? "Save" : "Add"} SAML provider</button></form></section>`;
  const forms = [
    existing?.protocol !== "CONNECTOR_PROTOCOL_SAML" && oidc,
    existing?.protocol !== "CONNECTOR_PROTOCOL_OIDC" && saml,
  ];

  const body = html`${notice(visit)}
    <p>${domains.length > 0 ? `Your providers can sign in people at ${domains.join(", ")}, and at subdomains.` : "A provider can sign in nobody until you have verified a domain."}</p>
    ${button("Domains and login policy", "/portal", { organization })}
    ${editing && existing ? forms : [providers, waiting, !editing && forms]}`;
  return page(SITE, `Identity providers of ${title}`, body, statusOf(visit));
}
