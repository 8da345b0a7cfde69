/** What the adapters refuse a login with when the gate decided nothing. */
export const GATE_UNAVAILABLE = "LoginGateUnavailable";
/** What they refuse with when a holder tries to change or drop an address that a policy restricts. */
export const ADDRESS_GOVERNED = "EmailAddressGoverned";

const TEXTS = new Map([
  ["EmailDomainBlocked", "Your organization has blocked sign-in for accounts with an address at its domain."],
  ["EmailDomainRequiresSso", "Your organization requires you to sign in through its single sign-on."],
  [
    "SsoAuthorityConflict",
    "This account has addresses at organizations that each require their own single sign-on. Ask support for help.",
  ],
  [GATE_UNAVAILABLE, "Sign-in rules cannot be checked right now. Try again in a moment."],
  [ADDRESS_GOVERNED, "Your organization manages this address, so you cannot change or remove it yourself."],
]);

/** A sentence for the person who was refused. A later server may give reasons that this list lacks. */
export function refusalText(code: string, connectorDisplayName: string = ""): string {
  if (code === "EmailDomainRequiresSso" && connectorDisplayName)
    return `Your organization requires you to sign in through ${connectorDisplayName}.`;
  return TEXTS.get(code) ?? "Your organization does not allow this sign-in.";
}
