import Provider from "oidc-provider";
import { baseConfiguration, grantRequested } from "../../../../examples/auth-server/provider.js";
import { serve } from "../../../../examples/auth-server/web.js";
import { UserAgent } from "../../../support/user-agent.js";

export const ORIGIN = "https://app.test";
export const BASE = `${ORIGIN}/api/auth`;

const CALLBACKS = ["sso/callback", "sso/callback/acme", "sso/callback/own", "callback/social"];

/** A real OpenID provider that signs in whoever `answer` names. `claimedIssuer` makes it pose as another. */
export async function startIdp(sandbox, claimedIssuer) {
  let person;
  const site = await serve(0, (url) => {
    const provider = new Provider(claimedIssuer ?? url, {
      ...baseConfiguration("idp"),
      clients: [
        {
          client_id: "app",
          client_secret: "secret",
          redirect_uris: CALLBACKS.map((path) => `${BASE}/${path}`),
        },
      ],
      claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["name", "org_id"] },
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => person }),
    });
    const protocol = provider.callback();
    return async (request, response, { pathname }) => {
      if (!pathname.startsWith("/interaction/")) return protocol(request, response);
      const { params } = await provider.interactionDetails(request, response);
      const grantId = await grantRequested(provider, person.sub, params);
      await provider.interactionFinished(request, response, {
        login: { accountId: person.sub },
        consent: { grantId },
      });
    };
  });
  sandbox.defer(() => site.close());
  const { url } = site;
  const client = {
    clientId: "app",
    clientSecret: "secret",
    pkce: true,
    scopes: ["openid", "email", "profile"],
  };
  return {
    url,
    oauth: { ...client, discoveryUrl: `${url}/.well-known/openid-configuration` },
    oidcConfig: {
      ...client,
      issuer: claimedIssuer ?? url,
      authorizationEndpoint: `${url}/auth`,
      tokenEndpoint: `${url}/token`,
      userInfoEndpoint: `${url}/me`,
      jwksEndpoint: `${url}/jwks`,
    },
    /** Follows an authorization URL, and gives the callback URL that the provider sends the person to. */
    async answer(authorizationUrl, email, claims = {}) {
      person = { sub: email, email, email_verified: true, name: "Someone", ...claims };
      return (await new UserAgent(ORIGIN).open(new URL(authorizationUrl))).url.href;
    },
  };
}
