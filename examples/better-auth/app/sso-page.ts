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

  const providers = rows.map(({ providerId, connector }): Html => {
    const tied = connectors.find(({ name }) => name === connector);
    return html`<section><h2>${tied?.displayName ?? "A provider with no connector"}</h2>
      <p>${tied ? html`Connected to <code>${tied.issuerUrl}</code>. If a policy requires it, removing it locks people out.` : "No policy can require it. Remove it, and add it again."}</p>
      <div class="row">${button("Test a login", "/sign-in/sso", { providerId })}
        ${button("Remove", "/sso/remove", { organization, providerId })}</div></section>`;
  });
  const waiting = connectors
    .filter((each) => each !== existing && !rows.some(({ providerId }) => providerId === each.name))
    .map(
      (each) => html`<section><h2>${each.displayName}</h2><p>This connector has no provider.
        <a href="/sso?${new URLSearchParams({ organization, connector: each.name })}">Set up ${each.displayName}</a></p></section>`,
    );

  const common = html`${hidden({ organization, connector: existing?.name ?? "" })}
    ${input("Name that your people know it by", "name", "text", field(visit, "name") || existing?.displayName)}`;
  const oidc = html`<section aria-labelledby="oidc"><h2 id="oidc">Add an OpenID Connect provider</h2>
    <dl><dt>Give your provider this redirect URI</dt><dd><code>${url}/api/auth/sso/callback/${name}</code></dd></dl>
    <form method="post" action="/sso">${common}
      ${input("Issuer URL", "issuer", "url", field(visit, "issuer") || existing?.issuerUrl)}
      ${input("Client ID", "clientId", "text", field(visit, "clientId"))}${input("Client secret", "clientSecret", "password")}
      <button class="primary">Add OpenID Connect provider</button></form></section>`;
  const saml = html`<section aria-labelledby="saml"><h2 id="saml">Add a SAML provider</h2>
    <dl><dt>Give your provider this entity ID</dt><dd><code>${url}</code></dd>
      <dt>and this ACS URL</dt><dd><code>${url}/api/auth/sso/saml2/sp/acs/${name}</code></dd></dl>
    <form method="post" action="/sso">${common}
      <label>Metadata <textarea name="metadata" rows="5" required>${field(visit, "metadata")}</textarea></label>
      <button class="primary">Add SAML provider</button></form></section>`;
  const forms = [
    existing?.protocol !== "CONNECTOR_PROTOCOL_SAML" && oidc,
    existing?.protocol !== "CONNECTOR_PROTOCOL_OIDC" && saml,
  ];

  const body = html`${notice(visit)}
    <p>${domains.length > 0 ? `Your providers can sign in people at ${domains.join(", ")}.` : "A provider can sign in nobody until you have verified a domain."}</p>
    ${button("Domains and login policy", "/portal", { organization })}${providers}${waiting}
    ${!rows.some(({ providerId }) => providerId === name) && forms}`;
  return page(SITE, `Identity providers of ${title}`, body, statusOf(visit));
}
