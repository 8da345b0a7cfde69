import { messageOf } from "../../../base/refusal.js";
import { GATE_UNAVAILABLE, refusalText as textOf } from "../../../policy/refusal-text.js";
import type { Refusal, SsoProblem } from "./types.js";

/** A code of its own, because the code is all that Auth.js passes to the sign-in page. */
const SSO_NOT_SET_UP = "SsoNotSetUp";

/** What both libraries' `LoginRefused` says. */
export interface RefusalFacts {
  code: string;
  /** For the log. It may hold the text of an internal error. */
  message: string;
  cause?: { err: Error };
  decisionId?: string;
  requiredConnector?: string;
  requiredConnectorDisplayName?: string;
  requiredIssuer?: string;
  providerId?: string;
  ssoProblem?: SsoProblem;
}

/** A sentence for the person who was refused. */
export function refusalText(code: string, connectorDisplayName?: string): string {
  if (code !== SSO_NOT_SET_UP) return textOf(code, connectorDisplayName);
  return "Your organization's single sign-on is not set up correctly for this application, so trying again will not help. Ask your administrator.";
}

export function factsOf(refusal: Refusal): RefusalFacts {
  if ("failure" in refusal) {
    const { failure } = refusal;
    const cause = failure instanceof Error && { cause: { err: failure } };
    return { code: GATE_UNAVAILABLE, message: `${GATE_UNAVAILABLE}: ${messageOf(failure)}`, ...cause };
  }
  const { decisionId, requiredConnector, requiredConnectorDisplayName, requiredIssuer } = refusal;
  const { providerId, ssoProblem, note } = refusal;
  const code = ssoProblem ? SSO_NOT_SET_UP : refusal.reason;
  return {
    code,
    message: `${code}: ${refusalText(code)}${note ? ` ${note}` : ""} Reference: ${decisionId}`,
    decisionId,
    requiredConnector,
    requiredConnectorDisplayName,
    requiredIssuer,
    providerId,
    ssoProblem,
  };
}

/** How every refusal's URL for a page begins. The query starts as Auth.js 5 writes it. */
export function refusalPrefix(page: string): string {
  return `${page}${page.includes("?") ? "&" : "?"}error=CredentialsSignin&`;
}

export function refusalUrl(page: string, facts: RefusalFacts): string {
  const parameters = {
    code: facts.code,
    decision_id: facts.decisionId,
    required_connector: facts.requiredConnector,
    required_connector_display_name: facts.requiredConnectorDisplayName,
    provider_id: facts.providerId,
  };
  const known = Object.entries(parameters).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return refusalPrefix(page) + new URLSearchParams(known);
}
