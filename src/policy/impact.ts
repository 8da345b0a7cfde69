import type { Login, Verdict } from "./decide.js";
import { satisfies } from "./decide.js";
import type { Policy } from "./policy.js";

export const INSIGHT_MODES = ["off", "counts", "people"] as const;
export type InsightMode = (typeof INSIGHT_MODES)[number];

/** What one domain's policy alone makes of a login, so that its owner learns nothing of another's. */
export const OUTCOMES = [
  "allowed",
  "connector",
  "refused",
  "conflict",
  "would_refuse",
  "would_conflict",
] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** For one of the policies that govern a login, or would if it were enforced. */
export function outcomeAt(policy: Policy, login: Login, { reason, policies }: Verdict): Outcome {
  if (policy.policy === "ALLOW_ALL") return "allowed";
  const trial = policy.reportOnly;
  if (policy.policy === "SSO_ONLY") {
    const rivals = (other: Policy): boolean =>
      other.policy === "SSO_ONLY" &&
      other.connector !== policy.connector &&
      !wouldReplace(policy, other, login);
    if (trial ? policies.some(rivals) : reason === "SsoAuthorityConflict")
      return trial ? "would_conflict" : "conflict";
    // Someone whom another policy has refused has not got in, however they came.
    if (satisfies(login, policy)) return reason === "" ? "connector" : "allowed";
  }
  return trial ? "would_refuse" : "refused";
}

/** Whether a subdomain's trial would take every address of the login from the parent that governs it today. */
function wouldReplace(trial: Policy, parent: Policy, { domains }: Login): boolean {
  const reaches = ({ domain, includeSubdomains }: Policy, name: string): boolean =>
    name === domain || (includeSubdomains && name.endsWith(`.${domain}`));
  return (
    reaches(parent, trial.domain) && domains.every((name) => reaches(trial, name) || !reaches(parent, name))
  );
}

export function isRefusal(outcome: string): boolean {
  return outcome === "refused" || outcome === "conflict";
}

export function isConflict(outcome: string): boolean {
  return outcome === "conflict" || outcome === "would_conflict";
}
