import { CredentialsSignin } from "@auth/core/errors";
import { factsOf } from "./shared/refusal.js";
import type { Refusal, SsoProblem } from "./shared/types.js";

/**
 * A login that was denied, or that nothing decided. It extends the one error whose `code` Auth.js passes to the
 * sign-in page.
 */
export class LoginRefused extends CredentialsSignin {
  readonly decisionId?: string;
  readonly requiredConnector?: string;
  /** Its owner typed it, so show it only as text. */
  readonly requiredConnectorDisplayName?: string;
  readonly requiredIssuer?: string;
  /** The provider to offer the person. */
  readonly providerId?: string;
  readonly ssoProblem?: SsoProblem;

  constructor(refusal: Refusal) {
    super();
    Object.assign(this, factsOf(refusal));
  }
}
