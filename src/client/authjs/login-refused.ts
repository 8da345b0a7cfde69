import { CredentialsSignin } from "@auth/core/errors";
import { messageOf } from "../../base/refusal.js";
import { GATE_UNAVAILABLE, refusalText } from "../../policy/refusal-text.js";
import type { Denial } from "../types.js";

/**
 * A login that was denied, or that nothing decided. It extends the one error whose `code` Auth.js passes to the
 * sign-in page. A returned URL could say more, but WebAuthn ignores it and signs the person in.
 */
export class LoginRefused extends CredentialsSignin {
  readonly decisionId?: string;
  readonly requiredConnector?: string;
  readonly requiredIssuer?: string;

  constructor(outcome: Denial | { failure: unknown }) {
    super();
    if ("failure" in outcome) {
      this.code = GATE_UNAVAILABLE;
      this.message = `${this.code}: ${messageOf(outcome.failure)}`;
      if (outcome.failure instanceof Error) this.cause = { err: outcome.failure };
      return;
    }
    this.code = outcome.reason;
    this.message = `${this.code}: ${refusalText(this.code)} Reference: ${outcome.decisionId}`;
    this.decisionId = outcome.decisionId;
    this.requiredConnector = outcome.requiredConnector;
    this.requiredIssuer = outcome.requiredIssuer;
  }
}
