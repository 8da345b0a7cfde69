// What real customers bring themselves: a mailbox, DNS and an identity provider. None of this is for copying.
import { toNodeHandler } from "better-auth/node";
import { serve } from "../../auth-server/web.js";
import { html, input, page } from "../app/html.js";
import { startDns } from "./dns.js";
import { CLIENT, startOidcProvider } from "./oidc-provider.js";
import { createSamlProvider } from "./saml-provider.js";

export interface StandIns {
  url: string;
  oidcIssuer: string;
  sendMail(to: string, link: string): void;
}

export async function startStandIns(port: number, dnsPort: number, appUrl: string): Promise<StandIns> {
  const url = `http://127.0.0.1:${port}`;
  const mail = new Map<string, string>();
  const records = await startDns(dnsPort);
  const oidcIssuer = await startOidcProvider(`${appUrl}/api/auth/sso/callback/`);
  const saml = createSamlProvider(`${url}/saml`, appUrl);

  function overview(): Response {
    const links = [...mail].map(([to, link]) => html`<p><a href="${link}">Verify ${to}</a></p>`);
    const body = html`<section><h2>Mail</h2>${links.length > 0 ? links : html`<p>Nothing has arrived yet.</p>`}</section>
      <section><h2>DNS</h2>${[...records.keys()].map((name) => html`<p><code>${name}</code> is published.</p>`)}
        <form method="post">${input("Record name", "name")}${input("Record value", "value")}
          <button class="primary">Publish TXT record</button></form></section>
      <section><h2>Initech's OpenID Connect provider</h2><dl>
        <dt>Issuer URL</dt><dd><code id="issuer">${oidcIssuer}</code></dd>
        <dt>Client ID</dt><dd><code>${CLIENT.client_id}</code></dd>
        <dt>Client secret</dt><dd><code>${CLIENT.client_secret}</code></dd></dl></section>
      <section><h2>Globex's SAML provider</h2>
        <label>Metadata <textarea rows="6" readonly>${saml.metadata}</textarea></label></section>`;
    return page("Stand-ins", "What the customers have", body);
  }

  const handler = toNodeHandler(async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/saml") return saml.answer(searchParams);
    if (request.method === "POST") {
      const { name = "", value = "" } = Object.fromEntries(new URLSearchParams(await request.text()));
      records.set(name.trim().toLowerCase(), value.trim());
    }
    return overview();
  });
  await serve(port, () => (request, response) => handler(request, response));
  return { url, oidcIssuer, sendMail: (to, link) => void mail.set(to, link) };
}
