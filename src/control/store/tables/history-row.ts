import type { Effect } from "../../../policy/effect.js";
import type { Policy } from "../../../policy/policy.js";
import type { Tables } from "../schema.js";

/** A domain's policy at one revision, with its connector's issuer and the time at which it is to be enforced. */
export type PolicyState = Policy & { enforceAt?: number };

/** What one revision did to one domain. A restore is an entry without a domain. */
export interface HistoryEntry {
  revision: number;
  domain: string;
  /** The audit entry that was made with it. It gives the entry its place among the other events, and may be pruned. */
  auditId: number;
  time: number;
  action: string;
  actor: string;
  reason: string;
  /** The holder after the change, or the one that released the domain. */
  organization: string;
  /** Empty unless the domain changed hands. */
  previousOrganization: string;
  /** Set where the holder gained the domain by this change. */
  verifiedBy: "dns" | "staff" | "";
  before?: PolicyState;
  after?: PolicyState;
  effect: Effect;
  /** The holder of `effect.parent`. */
  parentOrganization: string;
  /** It was rebuilt from the audit log by a migration, so its effect leaves out parents. */
  migrated?: boolean;
}

type Row = Tables["policy_history"];

export function toRow(entry: HistoryEntry): Row {
  const { before, after, effect } = entry;
  return {
    revision: entry.revision,
    domain: entry.domain,
    audit_id: entry.auditId,
    time: entry.time,
    action: entry.action,
    actor: entry.actor,
    reason: entry.reason,
    organization: entry.organization,
    previous_organization: entry.previousOrganization,
    verified_by: entry.verifiedBy,
    before: before ? JSON.stringify(before) : "",
    after: after ? JSON.stringify(after) : "",
    blocked: +effect.blocked,
    tightened: +effect.tightened,
    opened: +effect.opened,
    parent: effect.parent?.domain ?? "",
    parent_organization: entry.parentOrganization,
    parent_names: effect.parent?.names ?? "",
    migrated: entry.migrated ? 1 : 0,
  };
}

export function toEntry(row: Row): HistoryEntry {
  return {
    revision: row.revision,
    domain: row.domain,
    auditId: row.audit_id,
    time: row.time,
    action: row.action,
    actor: row.actor,
    reason: row.reason,
    organization: row.organization,
    previousOrganization: row.previous_organization,
    verifiedBy: row.verified_by,
    before: row.before ? JSON.parse(row.before) : undefined,
    after: row.after ? JSON.parse(row.after) : undefined,
    effect: {
      ...flagsOf(row),
      parent: row.parent_names ? { domain: row.parent, names: row.parent_names } : undefined,
    },
    parentOrganization: row.parent_organization,
    migrated: row.migrated === 1,
  };
}

export function flagsOf({
  blocked,
  tightened,
  opened,
}: Pick<Row, "blocked" | "tightened" | "opened">): Effect {
  return { blocked: blocked === 1, tightened: tightened === 1, opened: opened === 1 };
}
