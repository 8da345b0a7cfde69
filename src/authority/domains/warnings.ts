import { governingPolicy } from "../../policy/governing-policy.js";
import { isEnforced, type Policy, type PolicyLookup, restricts } from "../../policy/policy.js";
import { Refusal } from "../../refusal.js";
import { addressDomainsOf } from "../access/confirm-caller.js";
import type { Transaction } from "../transaction.js";
import { policyLookup, verifiedSubdomains } from "./domain-rows.js";

export interface Warning {
  code: "LOCKOUT" | "ESCAPES_PARENT" | "SUBDOMAINS_EXEMPT";
  message: string;
  domain: string;
}

/** Each domain's policy once a change is made, or nothing for one that it releases. */
export type Outlook = Map<string, Policy | undefined>;

const MAX_NAMED_SUBDOMAINS = 5;

/** One warning for each domain where the change would put an address of the caller's under a new enforced policy. */
export function lockoutWarnings(tx: Transaction, outlook: Outlook): Warning[] {
  const now = policyLookup(tx.db);
  const then: PolicyLookup = (domain) => (outlook.has(domain) ? outlook.get(domain) : now(domain));
  return addressDomainsOf(tx.db, tx.caller.accountId).flatMap((domain): Warning[] => {
    const before = governingPolicy(domain, now);
    const after = governingPolicy(domain, then);
    if (!after || !isEnforced(after)) return [];
    if (isEnforced(before) && before?.policy === after.policy && before.connector === after.connector)
      return [];
    const effect =
      after.policy === "BLOCK_ALL"
        ? "you will not be able to sign in at all, and your access keys will stop working"
        : `you will be able to sign in only through the connector ${after.connector}, and your access keys will stop working`;
    const message = `Your own address at ${domain} comes under ${after.policy}: ${effect}. If you are locked out, only staff can let you back in.`;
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

export function escapeWarning(domain: string, parent: Policy): Warning {
  const message = `${domain} no longer falls under the ${parent.policy} policy of ${parent.domain}. It starts at ALLOW_ALL; set its own policy to restrict it.`;
  return { code: "ESCAPES_PARENT", message, domain: parent.domain };
}

/** Names the verified subdomains that a policy seems to cover and does not. */
export function exemptionWarnings(tx: Transaction, policy: Policy, organization: string): Warning[] {
  if (!policy.includeSubdomains || !restricts(policy)) return [];
  const found = verifiedSubdomains(tx.db, policy.domain, MAX_NAMED_SUBDOMAINS + 1);
  if (found.length === 0) return [];
  const names = found
    .filter((row) => row.organization === organization)
    .map((row) => row.domain)
    .slice(0, MAX_NAMED_SUBDOMAINS);
  const list =
    names.length === 0 ? "" : `: ${names.join(", ")}${names.length < found.length ? " and others" : ""}`;
  return [
    {
      code: "SUBDOMAINS_EXEMPT",
      domain: policy.domain,
      message: `Subdomains of ${policy.domain} that are verified themselves keep their own policies${list}.`,
    },
  ];
}
