import { invalid } from "../base/refusal.js";
import {
  Decision,
  type EvaluateRequest,
  type EvaluateResponse,
  LoginMethod,
} from "../gen/domaingate/v1/decision_pb.js";
import { checkAddressCount, parseAddresses, parseListedAddress } from "./address.js";
import type { Login, Verdict } from "./decide.js";
import { policyToMessage } from "./policy-message.js";

export function loginFromMessage(request: EvaluateRequest): Login {
  const login = loginWithoutDomains(request);
  login.domains = parseAddresses("verified_emails", request.verifiedEmails).map(({ domain }) => domain);
  return login;
}

/** The same, with a pause after each address. */
export function* loginFromMessageInSteps(request: EvaluateRequest): Generator<void, Login> {
  const login = loginWithoutDomains(request);
  checkAddressCount("verified_emails", request.verifiedEmails.length);
  const domains: string[] = [];
  for (const [index, input] of request.verifiedEmails.entries()) {
    domains.push(parseListedAddress("verified_emails", index, input).domain);
    yield;
  }
  login.domains = domains;
  return login;
}

function loginWithoutDomains({ method, connector, issuer }: EvaluateRequest): Login {
  if (method === LoginMethod.UNSPECIFIED) throw invalid("method is required");
  if (method !== LoginMethod.FEDERATION) return { domains: [] };
  if (connector === "") throw invalid("connector is required with LOGIN_METHOD_FEDERATION");
  return { domains: [], connector, issuer };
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
    requiredConnectorDisplayName: verdict.requiredConnectorDisplayName,
    policies: verdict.policies.map(policyToMessage),
    reportOnlyReason: verdict.reportOnlyReason,
    revision: BigInt(revision),
    stale,
    decisionId,
  };
}
