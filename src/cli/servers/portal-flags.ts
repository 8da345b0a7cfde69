import type { PortalOptions } from "../../control/portal/portal.js";
import { usageError } from "../failure.js";
import { defaulted, optional, secret, type Values } from "../flags.js";
import { duration, matching, secureUrl, text } from "../parsers.js";

export const claimName = matching(/^\S+$/, "the name of one claim, such as sub");

export const PORTAL_FLAGS = {
  portalUrl: optional("URL", "where browsers reach the portal; https makes its cookies Secure", origin),
  portalSignInLifetime: defaulted("DURATION", "how long a portal sign-in lasts", duration("1s", "3h"), "3h"),
  oidcIssuer: optional(
    "URL",
    "let people sign in to the portal through this OpenID Connect issuer",
    secureUrl,
  ),
  oidcClientId: optional("ID", "the portal's client id at that issuer", text),
  oidcClientSecret: secret(
    optional("SECRET", "the portal's client secret, unless it is a public client", text),
  ),
  oidcAccountClaim: optional(
    "CLAIM",
    "the ID token's claim that holds the account's id (default: sub)",
    claimName,
  ),
};

export function portalOptionsOf(
  flags: Values<typeof PORTAL_FLAGS>,
): Pick<PortalOptions, "url" | "signInLifetimeMs" | "oidc"> {
  const { portalUrl, oidcIssuer: issuer, oidcClientId: clientId, oidcClientSecret: clientSecret } = flags;
  const accountClaim = flags.oidcAccountClaim;
  const options = { url: portalUrl, signInLifetimeMs: flags.portalSignInLifetime };
  if (!issuer && !clientId && !clientSecret && !accountClaim) return options;
  if (issuer && clientId && portalUrl)
    return { ...options, oidc: { issuer, clientId, clientSecret, accountClaim, portalUrl } };
  const missing = (!issuer && "--oidc-issuer") || (!clientId && "--oidc-client-id") || "--portal-url";
  throw usageError(missing, "signing in with OIDC needs --oidc-issuer, --oidc-client-id and --portal-url");
}

function origin(value: string): URL {
  const url = secureUrl(value);
  if (url.href !== `${url.origin}/`) throw new Error("expected a URL with no path, query or credentials");
  return url;
}
