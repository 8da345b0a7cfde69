export const MAX_ISSUER_LENGTH = 2000;

/** Google's ID tokens name their issuer with or without the scheme. */
export function canonicalIssuer(issuer: string): string {
  return issuer === "accounts.google.com" ? "https://accounts.google.com" : issuer;
}

/** Issuers are compared exactly, as OpenID Connect and SAML do, apart from Google's two spellings. */
export function sameIssuer(a: string, b: string): boolean {
  return a === b || canonicalIssuer(a) === canonicalIssuer(b);
}
