import { factsOf } from "../authjs/shared/refusal.js";
import type { Refusal } from "../authjs/shared/types.js";

/** A login that was denied, or that nothing decided, as the logger gets it. */
export class LoginRefused extends Error {
  override readonly name = "LoginRefused";
  readonly code!: string;
  readonly decisionId?: string;
  readonly requiredConnector?: string;
  readonly requiredIssuer?: string;

  constructor(refusal: Refusal) {
    super();
    Object.assign(this, factsOf(refusal));
  }
}
