import Provider from "oidc-provider";
import { baseConfiguration, grantRequested } from "../auth-server/provider.js";
import { form, readField, type Site, send, serve } from "../auth-server/web.js";

/** Plays Acme's identity provider. It speaks real OIDC, and believes whatever user name is typed. */
export function startIdp(clientId: string, clientSecret: string, redirectUri: string): Promise<Site> {
  return serve(0, (issuer) => {
    const provider = new Provider(issuer, {
      ...baseConfiguration(`idp${new URL(issuer).port}`),
      clients: [{ client_id: clientId, client_secret: clientSecret, redirect_uris: [redirectUri] }],
      claims: { openid: ["sub"], email: ["email"] },
      findAccount: (_context, sub) => ({
        accountId: sub,
        claims: () => ({ sub, email: `${sub}@acme.example` }),
      }),
    });
    const protocol = provider.callback();
    return async (request, response, { pathname }) => {
      if (!pathname.startsWith("/interaction/")) return protocol(request, response);
      const { uid, params } = await provider.interactionDetails(request, response);
      const page = form(`/interaction/${uid}`, "user", "text", "User name", "Continue");
      if (request.method !== "POST") return send(response, 200, "Acme's identity provider", page);
      const accountId = (await readField(request, "user")).replace(/@.*/, "");
      const grantId = await grantRequested(provider, accountId, params);
      await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId } });
    };
  });
}
