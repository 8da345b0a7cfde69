import type { RefusalBody } from "./types.js";

/** The query parameter that carries each field of a refusal in a redirect. */
export const REFUSAL_PARAMETERS: Readonly<Record<keyof RefusalBody, string>> = {
  code: "error",
  message: "error_description",
  decisionId: "decision_id",
  requiredConnector: "required_connector",
  requiredConnectorDisplayName: "required_connector_display_name",
  requiredIssuer: "required_issuer",
  providerId: "provider_id",
  signIn: "sign_in",
  ssoProblem: "sso_problem",
};
