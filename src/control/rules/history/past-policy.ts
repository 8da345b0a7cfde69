import type { Policy } from "../../../policy/policy.js";
import { restricts, samePolicy } from "../../../policy/policy.js";
import type { Records } from "../../store/store.js";
import type { Holding } from "../../store/tables/domain-row.js";
import type { HistoryEntry } from "../../store/tables/history-row.js";

const MAX_ENTRIES_SEARCHED = 1000;

export interface PastPolicy {
  /** With the issuer of the time. */
  policy: Policy;
  /** Absent where the history begins later. */
  setBy?: HistoryEntry;
}

/** The policy that a domain's present holder had at a revision, or nothing where the record cannot tell. */
export async function policyAt(
  { history, outbox }: Records,
  holding: Holding,
  revision: number,
): Promise<PastPolicy | undefined> {
  const { domain, organization } = holding;
  // A sidecar may have decided from a revision that a restore has discarded.
  if ((await outbox.hadRevision(revision)) === false) return undefined;
  const earlier = await history.through(domain, revision, MAX_ENTRIES_SEARCHED);
  const [last] = earlier;
  if (last) {
    // A scheduled policy was set by whoever scheduled it.
    const setBy = earlier.find(({ action }) => action !== "policy.enforce" && action !== "connector.update");
    return last.after && last.organization === organization ? { policy: last.after, setBy } : undefined;
  }
  if (revision < (await history.beginning())) return undefined;
  const next = await history.firstAfter(domain, revision);
  if (!next) return { policy: holding.policy };
  return next.before && (next.previousOrganization || next.organization) === organization
    ? { policy: next.before }
    : undefined;
}

/** When a domain's restriction last became another, by its kind, its connector, its issuer or its reach. */
export async function restrictionChangedAt(
  { history }: Records,
  { domain, policy }: Holding,
): Promise<number | undefined> {
  if (!restricts(policy)) return undefined;
  for (const { before, verifiedBy, time } of await history.through(
    domain,
    Number.MAX_SAFE_INTEGER,
    MAX_ENTRIES_SEARCHED,
  )) {
    if (!before || verifiedBy) return undefined;
    if (restricts(before) && !sameRule({ ...before, reportOnly: policy.reportOnly }, policy)) return time;
  }
  return undefined;
}

export function sameRule(a: Policy, b: Policy): boolean {
  return samePolicy(a, b) && a.issuer === b.issuer;
}
