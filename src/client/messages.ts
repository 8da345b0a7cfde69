import * as wire from "../gen/domaingate/v1/decision_pb.js";
import { GateError } from "./gate-error.js";
import type { Decision, Login, Restriction } from "./types.js";

/** Checks what the types promise: on the wire, a missing list of addresses is an empty one, and that is allowed. */
export function toRequest(login: Login): wire.EvaluateRequest {
  const {
    verifiedEmails,
    method,
    connector,
    issuer,
    accountId,
    applicationId,
    minRevision = 0,
    ...rest
  } = login;
  // A copy, because the request may be sent later. Spreading also turns holes into values that `every` visits.
  const addresses = Array.isArray(verifiedEmails) ? [...verifiedEmails] : undefined;
  if (!addresses?.every(isString))
    throw invalid("verifiedEmails must be an array of strings, and [] for an account with no address");
  refuseUnknown("login", rest);
  if (typeof wire.LoginMethod[method] !== "number")
    throw invalid("method must be a LoginMethod, such as PASSKEY");
  if (!Number.isSafeInteger(minRevision) || minRevision < 0)
    throw invalid("minRevision must be a whole number");
  return {
    $typeName: "domaingate.v1.EvaluateRequest",
    verifiedEmails: addresses,
    method: wire.LoginMethod[method],
    connector: optionalText("connector", connector),
    issuer: optionalText("issuer", issuer),
    accountId: optionalText("accountId", accountId),
    applicationId: optionalText("applicationId", applicationId),
    minRevision: BigInt(minRevision),
  };
}

export function toDecision(response: wire.EvaluateResponse): Decision {
  const { decision, reason, requiredConnector, requiredIssuer, reportOnlyReason, decisionId, stale } =
    response;
  const { requiredConnectorDisplayName } = response;
  const facts = {
    decisionId,
    revision: Number(response.revision),
    stale,
    ...(reportOnlyReason && { reportOnlyReason }),
  };
  if (decision === wire.Decision.ALLOW && reason === "") return { allowed: true, ...facts };
  if (decision === wire.Decision.DENY)
    return {
      allowed: false,
      reason,
      ...(requiredConnector && { requiredConnector }),
      ...(requiredConnectorDisplayName && { requiredConnectorDisplayName }),
      ...(requiredIssuer && { requiredIssuer }),
      ...facts,
    };
  throw new GateError("the answer is neither an allow nor a denial", "INTERNAL");
}

export function toRestriction({ policy: found }: wire.DiscoverResponse): Restriction | undefined {
  if (!found) return undefined;
  const { domain, policy, connector, connectorDisplayName, issuer } = found;
  if (policy === wire.LoginPolicy.BLOCK_ALL) return { domain, policy: "BLOCK_ALL" };
  if (policy === wire.LoginPolicy.SSO_ONLY)
    return {
      domain,
      policy: "SSO_ONLY",
      connector,
      ...(connectorDisplayName && { connectorDisplayName }),
      ...(issuer && { issuer }),
    };
  throw new GateError("the answer names a policy that this client does not know", "INTERNAL");
}

export function refuseUnknown(what: string, rest: object): void {
  const [key] = Object.keys(rest);
  // A key that is not a plain word could be an address.
  if (key !== undefined) throw invalid(`${what} has an unknown field${/^\w+$/.test(key) ? `, ${key}` : ""}`);
}

export function invalid(message: string): GateError {
  return new GateError(message, "INVALID_ARGUMENT");
}

function isString(value: unknown): boolean {
  return typeof value === "string";
}

function optionalText(name: string, value: string = ""): string {
  if (!isString(value)) throw invalid(`${name} must be a string`);
  return value;
}
