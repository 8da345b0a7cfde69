import { CredentialsSignin } from "@auth/core/errors";
import { factsOf } from "./shared/refusal.js";
import type { Refusal } from "./shared/types.js";

/**
 * A login that was denied, or that nothing decided. It extends the one error whose `code` Auth.js passes to the
 * sign-in page. A returned URL could say more, but WebAuthn ignores it and signs the person in.
 */
export class LoginRefused extends CredentialsSignin {
  readonly decisionId?: string;
  readonly requiredConnector?: string;
  readonly requiredIssuer?: string;

  constructor(refusal: Refusal) {
    super();
    Object.assign(this, factsOf(refusal));
  }
}
