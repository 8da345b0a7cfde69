import { inBatches } from "../../../base/batches.js";
import type { Claim } from "../../store/tables/domain-row.js";
import type { HistoryEntry } from "../../store/tables/history-row.js";
import type { AuditEvent, PolicyAction } from "../audit/audit-event.js";
import { policyData } from "../audit/audit-event.js";
import { appendChange } from "../record/append-change.js";
import type { Transaction } from "../transaction.js";
import type { Assessed, Change } from "./policy-changes.js";

type Action = PolicyAction | "domain.verify" | "domain.release" | "domain.transfer";

/**
 * Makes checked changes as one revision: in the feed, the claims, the audit log and the history. Every change of a
 * policy or of its holder passes through here. Returns the record's revision, which without changes stays as it was.
 */
export async function commitChanges(tx: Transaction, action: Action, changes: Assessed[]): Promise<number> {
  if (changes.length === 0) return tx.records.state.revision();
  requireWithinRate(tx, changes);
  const revision = await appendChange(tx.records, {
    policies: changes.flatMap(({ after }) => after ?? []),
    released: changes.flatMap(({ claim, after }) => (after ? [] : claim.domain)),
  });
  for await (const batch of inBatches(changes)) {
    await storeClaims(tx, batch, revision);
    const lastId = await tx.audit(...batch.flatMap((change) => eventsOf(action, change, revision)));
    // Only a transfer has two audit entries, and it comes alone.
    const firstId = lastId - batch.length + 1;
    const { origin } = tx;
    await tx.records.history.append(
      batch.map((change, index) => historyOf(change, { revision, action, auditId: firstId + index }, origin)),
    );
    await tx.notify(batch.flatMap((change) => parentEventOf(change, revision)));
  }
  return revision;
}

/** A change that tightens, now or on a schedule, is never refused because of what other members did. */
export function requireWithinRate(tx: Transaction, changes: Assessed[]): void {
  tx.urgent ||= changes.some(({ effect, enforceAt }) => effect.tightened || enforceAt !== undefined);
  for (const { claim } of changes) tx.actIn(claim.organization);
}

async function storeClaims(
  { records: { domains }, now }: Transaction,
  changes: Change[],
  revision: number,
): Promise<void> {
  const [added, replaced]: [Claim[], Claim[]] = [[], []];
  for (const { claim, after, enforceAt, successor, verifiedBy = "staff" } of changes) {
    if (!after || successor) await domains.remove(claim);
    if (!after) continue;
    const base = successor ?? claim;
    const held = base.policy ? base : { ...base, verifiedAt: now, checkedAt: now, verifiedBy };
    // A pending claim has a token, so one with neither that nor a policy is not stored yet.
    (base.policy || base.token !== null ? replaced : added).push({
      ...held,
      policy: after,
      enforceAt,
      revision,
    });
  }
  await domains.add(added);
  await domains.put(replaced);
}

/** Each holder in a transfer gets an entry with only their own policy. */
function eventsOf(action: Action, change: Change, revision: number): AuditEvent[] {
  const { claim, successor, enforceAt } = change;
  const { domain, organization } = claim;
  const before = claim.policy && policyData(claim.policy, claim.enforceAt);
  const after =
    change.after &&
    Object.assign(policyData(change.after, enforceAt), { verifiedBy: verifierOf(change) || undefined });
  const subject = { action, domain, organization, revision };
  return (
    successor
      ? [
          { ...subject, before },
          { ...subject, organization: successor.organization, after },
        ]
      : [{ action, domain, organization, revision, before, after }]
  ) as AuditEvent[];
}

function historyOf(
  change: Assessed,
  { revision, action, auditId }: Pick<HistoryEntry, "revision" | "action" | "auditId">,
  { time, actor, reason }: Transaction["origin"],
): HistoryEntry {
  const { claim, after, enforceAt, successor, effect, parent } = change;
  return {
    revision,
    domain: claim.domain,
    auditId,
    time,
    action,
    actor,
    reason,
    organization: (successor ?? claim).organization,
    previousOrganization: successor ? claim.organization : "",
    verifiedBy: verifierOf(change),
    before:
      claim.policy && (claim.enforceAt ? { ...claim.policy, enforceAt: claim.enforceAt } : claim.policy),
    after: after && (enforceAt ? { ...after, enforceAt } : after),
    effect,
    parentOrganization: parent?.organization ?? "",
  };
}

function verifierOf({ claim, successor, verifiedBy = "staff" }: Change): HistoryEntry["verifiedBy"] {
  return successor || !claim.policy ? verifiedBy : "";
}

/** Tells the parent's holder, who may be another organization, and so is not told the reason. */
function parentEventOf({ claim, effect, parent }: Assessed, revision: number): AuditEvent[] {
  if (!parent) return [];
  const action = effect.parent?.names === "lost" ? "domain.subdomain_exempted" : "domain.subdomain_covered";
  return [
    {
      action,
      domain: parent.domain,
      organization: parent.organization,
      target: claim.domain,
      reason: "",
      revision,
    },
  ];
}
