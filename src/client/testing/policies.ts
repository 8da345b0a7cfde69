import { at, messageOf } from "../../base/refusal.js";
import { checkPolicy } from "../../policy/check-policy.js";
import type { Policy } from "../../policy/policy.js";
import { invalid, refuseUnknown } from "../messages.js";

/** The policy of a verified domain. */
export interface TestPolicy {
  domain: string;
  policy: "ALLOW_ALL" | "BLOCK_ALL" | "SSO_ONLY";
  /** Required with `SSO_ONLY`, and refused otherwise. */
  connector?: string;
  /** Default: false. */
  includeSubdomains?: boolean;
  /** Default: false. */
  reportOnly?: boolean;
}

const KINDS = ["ALLOW_ALL", "BLOCK_ALL", "SSO_ONLY"];

/** Refuses what a control plane would, so that a slip in the list does not pass for a domain with no policy. */
export function indexPolicies(
  list: readonly TestPolicy[],
  issuers: Map<string, string>,
): Map<string, Policy> {
  if (!Array.isArray(list)) throw invalid("policies must be an array");
  const policies = new Map<string, Policy>();
  for (const [index, listed] of list.entries()) {
    const policy = check(`policies[${index}]`, listed);
    if (policies.has(policy.domain)) throw invalid(`policies[${index}]: ${policy.domain} is listed twice`);
    policies.set(policy.domain, { ...policy, issuer: issuers.get(policy.connector) });
  }
  return policies;
}

function check(place: string, listed: TestPolicy): Policy {
  const {
    domain,
    policy,
    connector = "",
    includeSubdomains = false,
    reportOnly = false,
    ...rest
  } = { ...listed };
  refuseUnknown(place, rest);
  if (!KINDS.includes(policy)) throw invalid(`${place}: policy must be one of ${KINDS.join(", ")}`);
  if (typeof domain !== "string" || typeof connector !== "string")
    throw invalid(`${place}: domain and connector must be strings`);
  if (typeof includeSubdomains !== "boolean" || typeof reportOnly !== "boolean")
    throw invalid(`${place}: includeSubdomains and reportOnly must be true or false`);
  try {
    return at(place, () => checkPolicy({ domain, policy, connector, includeSubdomains, reportOnly }));
  } catch (error) {
    throw invalid(messageOf(error));
  }
}
