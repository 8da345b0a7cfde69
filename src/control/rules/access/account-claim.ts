import { Refusal } from "../../../base/refusal.js";

// With or without the namespace that some issuers put before a custom claim.
const SELF_ASSERTED = /(^|[/:])(email|phone_number)$/;

/** The account id that a token's claims give. Anyone can type another's address into a profile, so one must be verified. */
export function accountIdIn(claims: Record<string, unknown>, claim: string): string {
  const id = claims[claim];
  if (typeof id !== "string" || id === "")
    throw new Refusal(
      "UNAUTHENTICATED",
      `the token's "${claim}" claim, which names the account, is missing or is not text`,
    );
  // xms_edov is Entra ID's word for email_verified. Cognito sends "true" as text.
  const verified = claims[`${claim}_verified`] ?? (claim === "email" ? claims.xms_edov : undefined);
  if (verified === undefined ? SELF_ASSERTED.test(claim) : verified !== true && verified !== "true")
    throw new Refusal(
      "UNAUTHENTICATED",
      `the token's "${claim}" claim names the account only if "${claim}_verified" is true; verify it at the issuer`,
    );
  return id;
}
