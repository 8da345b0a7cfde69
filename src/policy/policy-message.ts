import { invalid } from "../base/refusal.js";
import { type DomainPolicy, LoginPolicy } from "../gen/domaingate/v1/decision_pb.js";
import type { Policy, PolicyKind } from "./policy.js";

const KINDS: Partial<Record<number, PolicyKind>> = {
  [LoginPolicy.ALLOW_ALL]: "ALLOW_ALL",
  [LoginPolicy.BLOCK_ALL]: "BLOCK_ALL",
  [LoginPolicy.SSO_ONLY]: "SSO_ONLY",
};

export function policyToMessage(policy: Policy): DomainPolicy {
  return {
    $typeName: "domaingate.v1.DomainPolicy",
    domain: policy.domain,
    policy: LoginPolicy[policy.policy],
    connector: policy.connector,
    includeSubdomains: policy.includeSubdomains,
    reportOnly: policy.reportOnly,
    issuer: policy.issuer ?? "",
    connectorDisplayName: policy.connectorDisplayName ?? "",
  };
}

/** A policy number that this code does not know is refused, never read as ALLOW_ALL. */
export function policyKindOf(number: number = LoginPolicy.UNSPECIFIED): PolicyKind {
  const kind = KINDS[number];
  if (!kind) throw invalid("policy must be ALLOW_ALL, BLOCK_ALL or SSO_ONLY");
  return kind;
}

export function policyFromMessage(message: DomainPolicy | undefined): Policy {
  const policy = policyKindOf(message?.policy);
  const { domain, connector, includeSubdomains, reportOnly, issuer, connectorDisplayName } =
    message as DomainPolicy;
  const parts: Policy = { domain, policy, connector, includeSubdomains, reportOnly };
  if (issuer) parts.issuer = issuer;
  if (connectorDisplayName) parts.connectorDisplayName = connectorDisplayName;
  return parts;
}
