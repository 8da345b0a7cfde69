import * as oidc from "openid-client";
import type { Connector } from "./directory.js";

export const CALLBACK_PATH = "/federation/callback";

/** What must be remembered while the person is away at the identity provider. */
export interface Departure {
  connector: string;
  verifier: string;
  nonce: string;
}

export async function depart(connector: Connector, issuer: string, state: string): Promise<[URL, Departure]> {
  const departure = {
    connector: connector.name,
    verifier: oidc.randomPKCECodeVerifier(),
    nonce: oidc.randomNonce(),
  };
  const url = oidc.buildAuthorizationUrl(await discover(connector), {
    redirect_uri: issuer + CALLBACK_PATH,
    scope: "openid",
    state,
    nonce: departure.nonce,
    code_challenge: await oidc.calculatePKCECodeChallenge(departure.verifier),
    code_challenge_method: "S256",
  });
  return [url, departure];
}

/** Exchanges the code, and gives the person's `sub` and the issuer that vouched for it. */
export async function arrive(
  connector: Connector,
  callback: URL,
  state: string,
  departure: Departure,
): Promise<{ subject: string; issuer: string }> {
  const tokens = await oidc.authorizationCodeGrant(await discover(connector), callback, {
    expectedState: state,
    expectedNonce: departure.nonce,
    pkceCodeVerifier: departure.verifier,
  });
  const claims = tokens.claims();
  if (!claims) throw new Error("the identity provider sent no ID token");
  return { subject: claims.sub, issuer: claims.iss };
}

function discover({ issuer, clientId, clientSecret }: Connector): Promise<oidc.Configuration> {
  const url = new URL(issuer);
  const execute = url.hostname === "127.0.0.1" ? [oidc.allowInsecureRequests] : [];
  return oidc.discovery(url, clientId, undefined, oidc.ClientSecretBasic(clientSecret), { execute });
}
