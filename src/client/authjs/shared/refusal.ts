import { messageOf } from "../../../base/refusal.js";
import { GATE_UNAVAILABLE, refusalText } from "../../../policy/refusal-text.js";
import type { Refusal } from "./types.js";

/** What both libraries' `LoginRefused` says. */
export interface RefusalFacts {
  code: string;
  /** For the log. It may hold the text of an internal error. */
  message: string;
  cause?: { err: Error };
  decisionId?: string;
  requiredConnector?: string;
  requiredIssuer?: string;
}

export function factsOf(refusal: Refusal): RefusalFacts {
  if ("failure" in refusal) {
    const { failure } = refusal;
    const cause = failure instanceof Error && { cause: { err: failure } };
    return { code: GATE_UNAVAILABLE, message: `${GATE_UNAVAILABLE}: ${messageOf(failure)}`, ...cause };
  }
  const { reason: code, decisionId, requiredConnector, requiredIssuer } = refusal;
  const message = `${code}: ${refusalText(code)} Reference: ${decisionId}`;
  return { code, message, decisionId, requiredConnector, requiredIssuer };
}

/** A page's URL with the refusal in its query, beginning as Auth.js 5 writes it. */
export function refusalUrl(page: string, facts: RefusalFacts): string {
  const parameters = {
    error: "CredentialsSignin",
    code: facts.code,
    decision_id: facts.decisionId,
    required_connector: facts.requiredConnector,
  };
  const known = Object.entries(parameters).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return `${page}${page.includes("?") ? "&" : "?"}${new URLSearchParams(known)}`;
}
