import { isSecureUrl } from "../../../base/loopback.js";
import { invalid } from "../../../base/refusal.js";
import { ConnectorProtocol } from "../../../gen/domaingate/v1/management_pb.js";
import { canonicalIssuer, MAX_ISSUER_LENGTH } from "../../../policy/issuer.js";
import { checkText } from "../../../policy/name.js";
import type { ProtocolName } from "../../store/schema.js";
import type { Connector } from "../../store/tables/connectors.js";
import type { Warning } from "../domains/warnings.js";

const OIDC_ISSUER = /^https?:\/\/[^\s?#@\\]+$/;
const ENTITY_URI = /^(?:urn:\S+|https?:\/\/[^\s/?#@\\]+(?:[/?#]\S*)?)$/i;
const DISCOVERY_PATH = /\/\.well-known\/(?:openid-configuration|oauth-authorization-server)\/?(?:\?.*)?$/i;
const ENTRA_FOR_ALL =
  /^https:\/\/(?:login\.microsoftonline\.(?:com|us)|(?:login|sts)\.windows\.net)\/(?:common|organizations|consumers)(?:\/|$)/i;
const TENANT_PLACEHOLDER = /(?:\{|%7B)tenant[-_]?id(?:\}|%7D)/i;
const OKTA_ADMIN = /^(https:\/\/[^/.]+)-admin(\.okta(?:preview|-emea|-gov)?\.com)(?=\/|$)/i;
// Only Okta's and Microsoft's, since other providers do use their metadata's address as their entity ID.
const SAML_ADDRESS =
  /^https?:\/\/[^?#]+\/(?:app\/[^?#]+\/sso\/saml(?:\/metadata)?|federationmetadata\.xml)\/?(?:\?.*)?$/i;
// Not /oauth2/token, which is how WSO2's issuers end.
const OAUTH_ENDPOINT =
  /^https:\/\/[^?#]+\/(?:authorize|(?:openid-connect|oauth2\/(?:[^/?#]+\/)?v[\d.]+)\/(?:auth|token|userinfo))\/?(?:\?.*)?$/i;
const CERTIFICATE = /^\s*(?:-----BEGIN |MII[A-Za-z\d+/]{60})/;
const WITHOUT_SCHEME = /^[a-z\d-]+(?:\.[a-z\d-]+)+(?::\d+)?(?:\/[^\s?#@\\]*)?$/i;

/** Each of these vouches for the accounts of all its customers, under one name. */
const SHARED_ISSUERS = [
  "https://accounts.google.com",
  "https://appleid.apple.com",
  "https://gitlab.com",
  "https://login.salesforce.com",
  "https://slack.com",
  "https://www.facebook.com",
  // Personal Microsoft accounts.
  "https://login.microsoftonline.com/9188040d-6c67-4c5b-b112-36a304b66dad/v2.0",
];

/** Returns the issuer to store. A slip is refused and never corrected, since logins are compared with this very text. */
export function checkIssuer(text: string, protocol: Connector["protocol"]): string {
  // Before the checks of length and line breaks, which would be no help here.
  if (CERTIFICATE.test(text))
    throw invalid(
      "this is a certificate or a key, which only the auth server needs; give the provider's issuer URL or SAML entity ID",
    );
  const issuer = canonicalIssuer(checkText("the issuer", text, MAX_ISSUER_LENGTH));
  const fault = slipIn(issuer) ?? shapeFault(issuer, protocol);
  if (fault) throw invalid(fault);
  return issuer;
}

/** What someone said, or else what the issuer's form shows. */
export function protocolOf({ protocol, issuerUrl }: Connector): ProtocolName | undefined {
  return protocol ?? (issuerUrl === "" || isOidcIssuer(issuerUrl) ? undefined : "SAML");
}

export function protocolNameOf(protocol: ConnectorProtocol): ProtocolName | undefined {
  if (!(protocol in ConnectorProtocol)) throw invalid("the protocol must be OIDC or SAML");
  return protocol === ConnectorProtocol.UNSPECIFIED
    ? undefined
    : (ConnectorProtocol[protocol] as ProtocolName);
}

export function sharedIssuerWarnings({ issuerUrl }: Connector): Warning[] {
  if (!SHARED_ISSUERS.includes(issuerUrl.replace(/\/$/, ""))) return [];
  const message = `Anyone can get an account at ${issuerUrl}, so this issuer does not prove that a login came from your organization. The platform's auth server must also check whose account it is, as with Google's hd claim.`;
  return [{ code: "SHARED_ISSUER", message, domain: "" }];
}

function slipIn(issuer: string): string | undefined {
  if (issuer.trim() === "") return "the issuer is missing; give the provider's issuer URL or SAML entity ID";
  if (issuer !== issuer.trim()) return "the issuer starts or ends with white space; remove it";
  // From here on a message may repeat the issuer, which must not give away a password.
  if (/^https?:\/\/[^/?#]*@/i.test(issuer)) return "the issuer must not hold a user name or a password";
  if (ENTRA_FOR_ALL.test(issuer) || TENANT_PLACEHOLDER.test(issuer))
    return "the issuer must name your own Entra ID tenant by its ID, as in https://login.microsoftonline.com/<tenant ID>/v2.0; no login comes from common, organizations, consumers or {tenantid}";
  if (issuer === "https://accounts.google.com/")
    return "the issuer of Google has no slash at the end; use https://accounts.google.com";
  if (SAML_ADDRESS.test(issuer))
    return `this is the address of the SAML metadata or sign-in page; the entity ID is the "entityID" value in the metadata`;
  if (OAUTH_ENDPOINT.test(issuer))
    return `this is the address of one of the provider's endpoints; the issuer is the "issuer" value in its discovery document`;
  const meant = issuer.replace(DISCOVERY_PATH, "").replace(OKTA_ADMIN, "$1$2");
  if (DISCOVERY_PATH.test(issuer))
    return `this is the address of the discovery document; the issuer is the "issuer" value in it, usually ${meant}`;
  if (OKTA_ADMIN.test(issuer))
    return `this is the address of Okta's admin console; the issuer has no -admin, as in ${meant.replace(/\/admin\b.*/, "")}`;
  return undefined;
}

function shapeFault(issuer: string, protocol: Connector["protocol"]): string | undefined {
  if (protocol === "SAML" || isOidcIssuer(issuer)) return undefined;
  if (WITHOUT_SCHEME.test(issuer))
    return `the issuer must be a URL, with its https://, as in https://${issuer}`;
  if (protocol === "OIDC")
    return "an OpenID Connect issuer must be an https URL without a query or fragment; for a SAML entity ID, choose the protocol SAML";
  if (ENTITY_URI.test(issuer)) return undefined;
  return "the issuer must be a URL, with its https://, or a URN; for a SAML entity ID of another form, choose the protocol SAML";
}

function isOidcIssuer(issuer: string): boolean {
  return OIDC_ISSUER.test(issuer) && URL.canParse(issuer) && isSecureUrl(new URL(issuer));
}
