import { Refusal } from "../../../base/refusal.js";
import { decide, restrictionAt } from "../../../policy/decide.js";
import type { Policy, PolicyLookup } from "../../../policy/policy.js";
import { addressDomainsOf } from "../access/confirm-caller.js";
import type { Transaction } from "../transaction.js";
import { policyLookup } from "./domain-rows.js";

export interface Warning {
  code: "LOCKOUT" | "ESCAPES_PARENT" | "SUBDOMAINS_EXEMPT";
  message: string;
  domain: string;
}

/** Each domain's policy once a change is made, or nothing for one that it releases. */
export type Outlook = Map<string, Policy | undefined>;

/** One warning for each domain where the change would put an address of the caller's under a new enforced policy. */
export function lockoutWarnings(tx: Transaction, outlook: Outlook): Warning[] {
  const now = policyLookup(tx.db);
  const then: PolicyLookup = (domain) => (outlook.has(domain) ? outlook.get(domain) : now(domain));
  const domains = addressDomainsOf(tx.db, tx.caller.accountId);
  const { requiredConnector } = decide({ domains }, then);
  const effect = requiredConnector
    ? `you will be able to sign in only through the connector ${requiredConnector}`
    : "you will not be able to sign in at all";
  return domains.flatMap((domain): Warning[] => {
    const before = restrictionAt(domain, now);
    const after = restrictionAt(domain, then);
    if (!after) return [];
    if (before?.policy === after.policy && before.connector === after.connector) return [];
    const message = `Your own address at ${domain} comes under ${after.policy}: ${effect}, and your access keys will stop working. If you are locked out, only staff can let you back in.`;
    return [{ code: "LOCKOUT", message, domain: after.domain }];
  });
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
