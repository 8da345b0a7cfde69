import type { JWTPayload, JWTVerifyResult } from "jose";

/** Where issuers say what a token is: Keycloak in typ, Cognito in token_use, and others in the rest. */
const KIND_CLAIMS = ["typ", "token_use", "token_type", "tokenName"];
const ACCESS = /^(bearer|(.*[-_.])?(at|access([-_]?token)?)(\+jwt)?)$/;
const OTHER_KINDS: [RegExp, string][] = [
  [/^(serialized-)?id([-_]?token)?(\+jwt)?$/, "an ID token"],
  [/^(refresh|offline|rt)([-_]?token)?(\+jwt)?$/, "a refresh token"],
  [/^logout([-_]?token)?(\+jwt)?$/, "a logout token"],
  [/^dpop(\+jwt)?$/, "a DPoP token"],
  [/\+(sd-)?jwt$/, "typed for another purpose"],
];

/** What a signed token is, if it is not a bearer access token. Most issuers mark none, so an unmarked one passes. */
export function otherKindOf(
  { protectedHeader, payload }: JWTVerifyResult,
  portalClientId: string | undefined,
): string | undefined {
  const marks = [protectedHeader.typ, ...KIND_CLAIMS.map((claim) => payload[claim])]
    .filter((mark) => typeof mark === "string")
    .map((mark) => mark.toLowerCase().replace(/^application\//, ""));
  for (const mark of marks.filter((mark) => !ACCESS.test(mark))) {
    const kind = OTHER_KINDS.find(([pattern]) => pattern.test(mark));
    if (kind) return kind[1];
  }
  if ("events" in payload) return 'a logout or security event token (it has "events")';
  // Whoever stole such a token could use it here, since nothing asks for the proof of possession.
  if ("cnf" in payload) return 'bound to a DPoP key or a client certificate (it has "cnf")';
  if (marks.some((mark) => ACCESS.test(mark))) return undefined;
  return isIdToken(payload, portalClientId) ? "an ID token" : undefined;
}

function isIdToken(payload: JWTPayload, portalClientId: string | undefined): boolean {
  const has = (...claims: string[]): boolean => claims.some((claim) => claim in payload);
  if (has("at_hash", "c_hash")) return true;
  // One registration may serve both the portal and the API, as is usual at Entra ID, so the audience alone does not tell.
  if (portalClientId !== undefined && [payload.aud].flat().includes(portalClientId))
    return has("nonce") || !has("scope", "scp", "client_id", "azpacr", "appidacr");
  // Some issuers copy the nonce into their access tokens.
  return has("nonce") && !has("scope", "scp");
}
