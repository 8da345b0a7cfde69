import { Refusal } from "../../../base/refusal.js";
import { decide, restrictionAt } from "../../../policy/decide.js";
import type { PolicyKind } from "../../../policy/policy.js";
import type { Connector } from "../../store/tables/connectors.js";
import { isStaff } from "../access/caller.js";
import { addressDomainsOf } from "../access/confirm-caller.js";
import type { Transaction } from "../transaction.js";
import type { ProposedPolicies } from "./nearby-claims.js";
import { NearbyClaims } from "./nearby-claims.js";

export interface Warning {
  code:
    | "LOCKOUT"
    | "ESCAPES_PARENT"
    | "SUBDOMAINS_EXEMPT"
    | "ISSUER_CHANGED"
    | "ISSUER_CHECK"
    | "SHARED_ISSUER"
    | "OTHER_ISSUER"
    | "OVERWRITES_HOLDER"
    | "NOT_PRUNED"
    | "LOOSENS"
    | "NO_OWNER";
  message: string;
  domain: string;
  organization?: string;
}

/** For a warning, which the portal and the command line both show as it is. */
export const EFFECT_WORDS: Record<PolicyKind, string> = {
  ALLOW_ALL: "allows all logins",
  BLOCK_ALL: "blocks all logins",
  SSO_ONLY: "requires single sign-on",
};

const NO_WAY_BACK = "If you are locked out, only staff can let you back in.";

/** One warning for each domain where the change would put an address of the caller's under a new enforced policy. */
export async function lockoutWarnings(tx: Transaction, proposed: ProposedPolicies): Promise<Warning[]> {
  const { domains, nearby } = await callersDomains(tx);
  const then = nearby.lookupAfter(proposed);
  const { requiredConnector, requiredConnectorDisplayName } = decide({ domains }, then);
  const effect = requiredConnector
    ? `you will be able to sign in only through the connector ${requiredConnectorDisplayName || requiredConnector}`
    : "you will not be able to sign in at all";
  return domains.flatMap((domain): Warning[] => {
    const before = restrictionAt(domain, nearby.lookup);
    const after = restrictionAt(domain, then);
    if (!after || (before?.policy === after.policy && before.connector === after.connector)) return [];
    const message = `Your own address at ${domain} comes under a policy that ${EFFECT_WORDS[after.policy]}: ${effect}, and your access keys will stop working. ${NO_WAY_BACK}`;
    return [{ code: "LOCKOUT", message, domain: after.domain }];
  });
}

/** For a connector that gets a new issuer while the policy of `requiring`, and perhaps others, names it. */
export async function issuerWarnings(
  tx: Transaction,
  { name, issuerUrl }: Connector,
  requiring: string,
): Promise<Warning[]> {
  const { domains, nearby } = await callersDomains(tx);
  const lockouts = domains.flatMap((domain): Warning[] => {
    const policy = restrictionAt(domain, nearby.lookup);
    if (policy?.connector !== name) return [];
    const message = `Your own address at ${domain} requires this connector: you will be able to sign in only through ${issuerUrl}. ${NO_WAY_BACK}`;
    return [{ code: "LOCKOUT", message, domain: policy.domain }];
  });
  const message = `The policy of ${requiring} names this connector. Wherever it is required, a login from any issuer but ${issuerUrl} is refused, so have the auth server use that one.`;
  return [...lockouts, { code: "ISSUER_CHANGED", message, domain: requiring }];
}

export function requireAcknowledged(warnings: Warning[], acknowledged: boolean): void {
  const lockout = warnings.find(({ code }) => code === "LOCKOUT");
  if (lockout && !acknowledged) {
    throw new Refusal(
      "LOCKOUT_NOT_ACKNOWLEDGED",
      `${lockout.message} To go ahead, repeat the call and acknowledge the lock-out.`,
      { domain: lockout.domain },
    );
  }
}

export async function callersDomains({
  records,
  caller,
}: Transaction): Promise<{ domains: string[]; nearby: NearbyClaims }> {
  const domains = isStaff(caller) ? [] : addressDomainsOf(await records.accounts.find(caller.accountId));
  return { domains, nearby: await NearbyClaims.around(records, domains) };
}
