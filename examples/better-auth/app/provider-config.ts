import {
  computeDiscoveryUrl,
  DiscoveryError,
  deriveSAMLIdentityProviderEntityID,
  fetchDiscoveryDocument,
  validateDiscoveryDocument,
} from "@better-auth/sso";
import { APIError } from "better-auth/api";
import type { Connector } from "./control-plane.js";
import { field, type Visit } from "./visit.js";

/** One identity provider, as domaingate and as Better Auth need to hear of it. */
export interface ProviderConfig {
  connector: Pick<Connector, "issuerUrl" | "protocol">;
  registration: { issuer: string; oidcConfig?: object; samlConfig?: object };
}

/** Better Auth's own discovery needs each issuer in `trustedOrigins`. This fetch accepts any public host instead. */
export async function oidcConfigOf(visit: Visit): Promise<ProviderConfig> {
  // People often paste the discovery URL, which is the issuer with this ending.
  const issuer = field(visit, "issuer").replace(/\/\.well-known\/openid-configuration\/?$/, "");
  const context = await visit.auth.$context;
  try {
    const found = await fetchDiscoveryDocument(computeDiscoveryUrl(issuer), 10_000, (url) =>
      context.isTrustedOrigin(url),
    );
    validateDiscoveryDocument(found, issuer);
    const oidcConfig = {
      clientId: field(visit, "clientId"),
      clientSecret: field(visit, "clientSecret"),
      scopes: ["openid", "email", "profile"],
      skipDiscovery: true,
      authorizationEndpoint: found.authorization_endpoint,
      tokenEndpoint: found.token_endpoint,
      jwksEndpoint: found.jwks_uri,
      userInfoEndpoint: found.userinfo_endpoint,
    };
    return {
      connector: { issuerUrl: found.issuer, protocol: "CONNECTOR_PROTOCOL_OIDC" },
      registration: { issuer: found.issuer, oidcConfig },
    };
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    throw new APIError("BAD_REQUEST", { message: `The issuer could not be read. ${error.message}` });
  }
}

export function samlConfigOf(visit: Visit): ProviderConfig {
  const metadata = field(visit, "metadata");
  // Better Auth requires an entry point, and uses the one in the metadata.
  const config = {
    issuer: visit.url,
    entryPoint: visit.url,
    wantAssertionsSigned: true,
    idpMetadata: { metadata },
  };
  let entityID = "";
  try {
    entityID = deriveSAMLIdentityProviderEntityID(config);
  } catch {}
  if (!entityID)
    throw new APIError("BAD_REQUEST", { message: "That is not an identity provider's SAML metadata." });
  return {
    connector: { issuerUrl: entityID, protocol: "CONNECTOR_PROTOCOL_SAML" },
    // With `entityID` beside the metadata, each login tells the gate its issuer.
    registration: { issuer: visit.url, samlConfig: { ...config, idpMetadata: { metadata, entityID } } },
  };
}
