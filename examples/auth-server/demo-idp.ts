import Provider from "oidc-provider";
import { baseConfiguration, grantRequested } from "./provider.js";
import { form, readField, type Site, send, serve } from "./web.js";

/** Plays a customer's identity provider. It speaks real OIDC, and believes whatever user name is typed. */
export function startDemoIdp(clientId: string, clientSecret: string, redirectUri: string): Promise<Site> {
  return serve(0, (issuer) => {
    const provider = new Provider(issuer, {
      ...baseConfiguration(`idp${new URL(issuer).port}`),
      clients: [{ client_id: clientId, client_secret: clientSecret, redirect_uris: [redirectUri] }],
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    });
    const protocol = provider.callback();
    return async (request, response, { pathname }) => {
      if (!pathname.startsWith("/interaction/")) return protocol(request, response);
      const { uid, params } = await provider.interactionDetails(request, response);
      if (request.method !== "POST")
        return send(
          response,
          200,
          "Identity provider",
          form(`/interaction/${uid}`, "user", "text", "User name", "Continue"),
        );
      const accountId = await readField(request, "user");
      const grantId = await grantRequested(provider, accountId, params);
      await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId } });
    };
  });
}
