import { factsOf } from "../authjs/shared/refusal.js";
import type { Refusal, SsoProblem } from "../authjs/shared/types.js";

/** A login that was denied, or that nothing decided, as the logger gets it. */
export class LoginRefused extends Error {
  override readonly name = "LoginRefused";
  readonly code!: string;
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
