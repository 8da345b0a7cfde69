import { invalid } from "../base/refusal.js";
import {
  Decision,
  type EvaluateRequest,
  type EvaluateResponse,
  LoginMethod,
} from "../gen/domaingate/v1/decision_pb.js";
import { parseAddresses } from "./address.js";
import type { Login, Verdict } from "./decide.js";
import { policyToMessage } from "./policy-message.js";

export function loginFromMessage({ verifiedEmails, method, connector, issuer }: EvaluateRequest): Login {
  if (method === LoginMethod.UNSPECIFIED) throw invalid("method is required");
  const federated = method === LoginMethod.FEDERATION;
  if (federated && connector === "") throw invalid("connector is required with LOGIN_METHOD_FEDERATION");
  const domains = parseAddresses("verified_emails", verifiedEmails).map(({ domain }) => domain);
  return federated ? { domains, connector, issuer } : { domains };
}

export function verdictToMessage(
  verdict: Verdict,
  revision: number,
  stale: boolean,
  decisionId: string,
): EvaluateResponse {
  return {
    $typeName: "domaingate.v1.EvaluateResponse",
    decision: verdict.reason === "" ? Decision.ALLOW : Decision.DENY,
    reason: verdict.reason,
    requiredConnector: verdict.requiredConnector,
    requiredIssuer: verdict.requiredIssuer,
    policies: verdict.policies.map(policyToMessage),
    reportOnlyReason: verdict.reportOnlyReason,
    revision: BigInt(revision),
    stale,
    decisionId,
  };
}
