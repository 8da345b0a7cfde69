import type { InsightMode, Outcome } from "../../policy/impact.js";
import type { PolicyKind } from "../../policy/policy.js";

type Texts<Column extends string> = Record<Column, string>;
type Numbers<Column extends string> = Record<Column, number>;
type Optional<Columns> = { [Column in keyof Columns]: Columns[Column] | null };

export type ScopeName =
  "READ_ONLY" | "PROVISIONING" | "PORTAL_LINKS" | "CONNECTORS" | "ORGANIZATIONS" | "FEED";
export type ProtocolName = "OIDC" | "SAML";
export type RoleName = "VIEWER" | "ADMIN" | "OWNER";

/** The record's tables at the newest format. The migrations say what each column is for. */
export interface Tables {
  state: Texts<"signing_key"> &
    Numbers<
      "id" | "published_revision" | "restored_revision" | "foreign_revision" | "pruned_id" | "history_since"
    > &
    Optional<Texts<"next_signing_key" | "key_handovers">>;
  revisions: Numbers<"revision">;
  outbox: Numbers<"revision" | "previous"> & { message: Uint8Array };
  organizations: Texts<"name" | "display_name">;
  retired_organizations: Texts<"name">;
  retired_accounts: Texts<"id"> & Numbers<"changed_at">;
  accounts: Texts<"id" | "display_name">;
  addresses: Texts<"local" | "domain" | "account_id">;
  members: Texts<"organization" | "account_id"> & { role: RoleName; unconfirmed: number };
  connectors: Texts<"name" | "organization" | "display_name" | "issuer_url"> & {
    protocol: ProtocolName | null;
  };
  access_keys: Texts<"id" | "label"> &
    Numbers<"created_at"> &
    Optional<Texts<"account_id"> & Numbers<"expires_at" | "revoked_at">> & {
      secret_hash: Uint8Array;
      scope: ScopeName | null;
    };
  domains: Texts<"domain" | "organization"> &
    Numbers<"include_subdomains" | "report_only" | "revision"> &
    Optional<Texts<"reversed" | "unicode" | "token" | "connector">> &
    Optional<Numbers<"verified_at" | "checked_at" | "proof_lost_at" | "checksum" | "enforce_at">> & {
      policy: PolicyKind;
      verified_by: "dns" | "staff" | null;
    };
  requests: Texts<"caller" | "request_id" | "fingerprint"> & Numbers<"created_at"> & { response: Uint8Array };
  audit: Numbers<"id" | "time" | "revision"> &
    Texts<"actor" | "key_id" | "action" | "organization" | "domain" | "target"> &
    Texts<"before" | "after" | "reason" | "refusal">;
  policy_history: Numbers<
    "revision" | "audit_id" | "time" | "blocked" | "tightened" | "opened" | "migrated"
  > &
    Texts<"domain" | "action" | "actor" | "reason" | "organization" | "previous_organization"> &
    Texts<"before" | "after" | "parent" | "parent_organization"> & {
      verified_by: "dns" | "staff" | "";
      parent_names: "lost" | "gained" | "";
    };
  refusals: Texts<"caller" | "fingerprint"> & Numbers<"entry_id" | "first_time" | "last_time" | "repeats">;
  invitations: Texts<"id" | "organization" | "address"> &
    Numbers<"expires_at" | "declined"> & { role: RoleName; inviter: string | null };
  insight_state: Numbers<"id" | "counting_since" | "people_since"> &
    Texts<"private_key" | "folded_ids"> & { mode: InsightMode };
  insight_gaps: Numbers<"day">;
  insight_days: Texts<"domain" | "organization" | "connector"> &
    Numbers<"day" | "method" | "logins"> & { outcome: Outcome };
  insight_people: Texts<"domain" | "organization" | "address" | "account_hash" | "connector"> &
    Numbers<"seen_at" | "attempt_at" | "attempt_method" | "connector_at" | "key_at"> &
    Numbers<"attempt_revision" | "key_revision"> &
    Record<"attempt_outcome" | "key_outcome", Outcome | "">;
  insight_refusals: Texts<"domain" | "organization" | "decision_id" | "address" | "account_hash"> &
    Numbers<"seen_at" | "method" | "revision"> & { outcome: Outcome };
  insight_connectors: Texts<"connector" | "other_issuer"> &
    Numbers<"issuer_revision" | "login_at" | "other_at">;
  claim_watches: Texts<"domain" | "organization" | "key_id"> &
    Numbers<"started_at" | "due_at" | "ends_at"> &
    Optional<Texts<"account_id">>;
  insight_erasures: Texts<"hash"> & Numbers<"erased_at">;
  webhook_cursors: Texts<"endpoint" | "problem"> & Numbers<"after_id" | "failures" | "due_at">;
  control_planes: Texts<"id" | "report"> & Numbers<"reported_at">;
  uploads: Texts<"id" | "caller"> & Numbers<"entries" | "bytes" | "created_at">;
  upload_parts: Texts<"upload_id" | "content"> & Numbers<"start">;
  sidecar_reports: Texts<"id"> & Numbers<"expires_at"> & { report: Uint8Array };
  sign_ins: Texts<"id_hash" | "caller" | "content"> & Numbers<"ends_at">;
}

/**
 * Each table's unique key, in an order in which the rows can be copied. What is null is not copied: it lasts minutes
 * or hours, and a sign-in that came back from a backup might have been ended since.
 */
export const COPY_ORDER: { [Name in keyof Tables]: (keyof Tables[Name])[] | null } = {
  state: ["signing_key"],
  revisions: ["revision"],
  outbox: ["revision"],
  organizations: ["name"],
  retired_organizations: ["name"],
  accounts: ["id"],
  retired_accounts: ["id"],
  addresses: ["domain", "local"],
  members: ["organization", "account_id"],
  connectors: ["name"],
  access_keys: ["id"],
  domains: ["domain", "organization"],
  requests: ["caller", "request_id"],
  audit: ["id"],
  policy_history: ["revision", "domain"],
  refusals: ["entry_id"],
  invitations: ["id"],
  insight_state: ["id"],
  insight_gaps: ["day"],
  insight_days: ["domain", "organization", "day", "method", "outcome", "connector"],
  insight_people: ["domain", "organization", "address"],
  insight_refusals: ["domain", "organization", "decision_id"],
  insight_erasures: ["hash"],
  insight_connectors: ["connector"],
  claim_watches: ["domain", "organization"],
  webhook_cursors: ["endpoint"],
  control_planes: null,
  uploads: null,
  upload_parts: null,
  sign_ins: null,
  sidecar_reports: null,
};
