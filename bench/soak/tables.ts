import type { Tables } from "../../src/control/store/schema.js";

/** Its level may rise by `slack` rows in a soak. Infinity where it is meant to grow for longer than a soak lasts. */
export interface Bound {
  by: string;
  slack: number;
}

const bounded = (by: string, slack: number = 0): Bound => ({ by, slack });
const growing = (by: string): Bound => ({ by, slack: Number.POSITIVE_INFINITY });
const AS_MADE = bounded("what its users make and delete");

/** What limits each table. A table that is missing here fails the type check, and the soak. */
export const TABLES: Record<keyof Tables | "format", Bound> = {
  audit: growing("prune-audit"),
  refusals: growing("prune-audit, since each row belongs to an audit entry"),
  policy_history: growing("nothing: it is each domain's history"),
  retired_organizations: growing("nothing: a deleted organization's name is not given out again"),
  retired_accounts: growing("nothing: a deleted account's id is remembered"),
  // No flag shortens these, so the sweep's tests show them expire, with a moved clock.
  revisions: growing("90 days"),
  requests: growing("7 days"),

  outbox: bounded("two snapshots' worth of changes, by --snapshot-every", 50),
  insight_days: bounded("30 days of a row for each domain, method and outcome"),
  insight_gaps: bounded("30 days", 1),
  insight_people: bounded("30 days, 10,000 rows a domain and a million in all"),
  insight_refusals: bounded("7 days, 1,000 rows a domain and a million in all"),
  insight_erasures: bounded("a day"),
  insight_connectors: bounded("the connectors"),
  control_planes: bounded("a day after each one's last report"),
  sidecar_reports: bounded("10 seconds after each report, or 5 minutes after a last one", 2),
  sign_ins: bounded("--portal-sign-in-lifetime"),
  uploads: bounded("their lifetime"),
  upload_parts: bounded("their uploads"),
  invitations: bounded("their expiry"),
  claim_watches: bounded("their expiry"),
  webhook_cursors: bounded("the endpoints' names"),
  format: bounded("its one row"),
  state: bounded("its one row"),
  insight_state: bounded("its one row"),

  organizations: AS_MADE,
  accounts: AS_MADE,
  addresses: AS_MADE,
  members: AS_MADE,
  connectors: AS_MADE,
  access_keys: AS_MADE,
  domains: AS_MADE,
};
