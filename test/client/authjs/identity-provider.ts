import Provider from "oidc-provider";
import { baseConfiguration, grantRequested } from "../../../examples/auth-server/provider.js";
import { serve } from "../../../examples/auth-server/web.js";
import { UserAgent } from "../../support/user-agent.js";

/** A real OpenID provider that vouches for whatever claims a test gives it. `posingAs` is its issuer, if not its URL. */
export async function startIdentityProvider(origin, providerIds, posingAs) {
  let claims;
  const site = await serve(0, (issuer) => {
    const redirect_uris = providerIds.map((id) => `${origin}/auth/callback/${id}`);
    const provider = new Provider(posingAs ?? issuer, {
      ...baseConfiguration("idp"),
      clients: [{ client_id: "app", client_secret: "secret", redirect_uris }],
      claims: {
        openid: ["sub", "hd", "preferred_username", "upn", "tenant"],
        email: ["email", "email_verified"],
      },
      conformIdTokenClaims: false,
      findAccount: (_context, accountId) => ({ accountId, claims: () => claims }),
    });
    const protocol = provider.callback();
    return async (request, response, { pathname }) => {
      if (!pathname.startsWith("/interaction/")) return protocol(request, response);
      const { params } = await provider.interactionDetails(request, response);
      const grantId = await grantRequested(provider, claims.sub, params);
      const result = { login: { accountId: claims.sub }, consent: { grantId } };
      await provider.interactionFinished(request, response, result);
    };
  });
  return {
    ...site,
    /** Signs in at an authorization URL, and gives the callback's. */
    async approve(url, given) {
      claims = given;
      return (await new UserAgent(origin).open(url)).url;
    },
  };
}
