import * as oidc from "openid-client";
import { paragraph, redirect, type Site, send, serve } from "./web.js";

/** Plays an application: it starts a sign-in at each visit, and shows whose ID token came back. */
export function startDemoApp(issuer: string, clientId: string, clientSecret: string): Promise<Site> {
  return serve(0, (origin) => async (request, response, url) => {
    const configuration = await oidc.discovery(new URL(issuer), clientId, clientSecret, undefined, {
      execute: [oidc.allowInsecureRequests],
    });
    if (url.pathname === "/callback") {
      const pkceCodeVerifier = /demo_verifier=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1];
      const tokens = await oidc.authorizationCodeGrant(configuration, url, { pkceCodeVerifier });
      return send(response, 200, "Application", paragraph(`Signed in as ${tokens.claims()?.sub}.`));
    }
    if (url.pathname !== "/") return send(response, 404, "Not found", "");

    const verifier = oidc.randomPKCECodeVerifier();
    const authorization = oidc.buildAuthorizationUrl(configuration, {
      redirect_uri: `${origin}/callback`,
      scope: "openid",
      prompt: "login",
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    });
    response.setHeader("set-cookie", `demo_verifier=${verifier}; HttpOnly; SameSite=Lax`);
    redirect(response, authorization.href);
  });
}
