import Provider from "oidc-provider";
import { baseConfiguration, grantRequested } from "../../auth-server/provider.js";
import { readField, serve } from "../../auth-server/web.js";
import { html, input, page } from "../app/html.js";

export const CLIENT = { client_id: "wiki", client_secret: "wiki-secret" };

/** Plays Initech's identity provider, and gives its issuer. It speaks real OIDC, and believes any address. */
export async function startOidcProvider(callbacks: string): Promise<string> {
  const site = await serve(0, (issuer) => {
    const base = baseConfiguration("initech");
    const provider = new Provider(issuer, {
      ...base,
      clients: [{ ...CLIENT, redirect_uris: [callbacks] }],
      claims: { openid: ["sub"], email: ["email"], profile: ["name"] },
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, email: sub, name: sub }) }),
    });
    // A real provider is told one exact URI. This one takes any of the application's, to save the reader a step.
    provider.Client.prototype.redirectUriAllowed = (uri) => uri.startsWith(callbacks);
    const protocol = provider.callback();
    return async (request, response, { pathname }) => {
      // One browser plays several people here, so the provider remembers none of them.
      request.headers.cookie = request.headers.cookie?.replace(/initech_session[^;]*;?/g, "");
      if (!pathname.startsWith("/interaction/")) return protocol(request, response);
      const { params } = await provider.interactionDetails(request, response);
      if (request.method !== "POST") {
        const form = html`<form method="post">${input("Email", "email", "email")}<button class="primary">Continue</button></form>`;
        response.writeHead(200, { "content-type": "text/html; charset=utf-8" });
        return void response.end(await page("Initech's identity provider", "Who are you?", form).text());
      }
      const accountId = await readField(request, "email");
      const grantId = await grantRequested(provider, accountId, params);
      await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId } });
    };
  });
  return site.url;
}
