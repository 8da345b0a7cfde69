import type { FileFormat } from "../../base/file-format.js";

export const RECORD_FORMAT: FileFormat = { name: "record", applicationId: 0x44475243, version: 1 };

// Times are milliseconds since 1970.
export const SCHEMA = `
  CREATE TABLE state (
    signing_key TEXT NOT NULL,
    published_revision INTEGER NOT NULL DEFAULT 0,
    -- The revision of the last restore. Whatever the feed holds from before it has been given up on purpose.
    restored_revision INTEGER NOT NULL DEFAULT 0,
    -- A signed revision that was found in the feed and that this record lacks.
    foreign_revision INTEGER NOT NULL DEFAULT 0
  ) STRICT;

  CREATE TABLE revisions (revision INTEGER PRIMARY KEY) STRICT;
  CREATE TABLE outbox (revision INTEGER PRIMARY KEY, previous INTEGER NOT NULL, message BLOB NOT NULL) STRICT;

  CREATE TABLE organizations (name TEXT PRIMARY KEY, display_name TEXT NOT NULL) STRICT, WITHOUT ROWID;
  -- The audit log is read by organization name, so a name is never given out twice.
  CREATE TABLE retired_organizations (name TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

  CREATE TABLE accounts (id TEXT PRIMARY KEY, display_name TEXT NOT NULL) STRICT, WITHOUT ROWID;
  CREATE TABLE addresses (
    local TEXT NOT NULL COLLATE NOCASE,
    domain TEXT NOT NULL,
    account_id TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    PRIMARY KEY (domain, local)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX addresses_by_account ON addresses (account_id);

  CREATE TABLE members (
    organization TEXT NOT NULL REFERENCES organizations ON DELETE CASCADE,
    account_id TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    role TEXT NOT NULL CHECK (role IN ('VIEWER', 'ADMIN', 'OWNER')),
    PRIMARY KEY (organization, account_id)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX members_by_account ON members (account_id);

  CREATE TABLE connectors (
    name TEXT PRIMARY KEY,
    organization TEXT NOT NULL REFERENCES organizations ON DELETE CASCADE,
    display_name TEXT NOT NULL,
    issuer_url TEXT NOT NULL
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX connectors_by_organization ON connectors (organization);

  CREATE TABLE access_keys (
    id TEXT PRIMARY KEY,
    secret_hash BLOB NOT NULL UNIQUE,
    -- NULL for a staff key.
    account_id TEXT REFERENCES accounts ON DELETE CASCADE,
    label TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    expires_at INTEGER,
    revoked_at INTEGER
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX access_keys_by_account ON access_keys (account_id);

  -- A row without verified_at is a pending claim.
  CREATE TABLE domains (
    domain TEXT NOT NULL,
    organization TEXT NOT NULL REFERENCES organizations,
    -- The labels from right to left, for finding subdomains. NULL for a name of two labels, which has no parent.
    reversed TEXT,
    token TEXT,
    verified_at INTEGER,
    verified_by TEXT CHECK (verified_by IN ('dns', 'staff')),
    checked_at INTEGER,
    proof_lost_at INTEGER,
    policy TEXT NOT NULL DEFAULT 'ALLOW_ALL' CHECK (policy IN ('ALLOW_ALL', 'BLOCK_ALL', 'SSO_ONLY')),
    connector TEXT REFERENCES connectors,
    include_subdomains INTEGER NOT NULL DEFAULT 0,
    report_only INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0,
    -- CRC-32 of a verified domain and its policy. SQLite itself would not notice a flipped report_only.
    checksum INTEGER,
    CHECK ((policy = 'SSO_ONLY') = (connector IS NOT NULL)),
    PRIMARY KEY (domain, organization)
  ) STRICT, WITHOUT ROWID;
  CREATE UNIQUE INDEX domains_verified_once ON domains (domain) WHERE verified_at IS NOT NULL;
  CREATE INDEX domains_by_organization ON domains (organization);
  CREATE INDEX domains_pending ON domains (organization) WHERE verified_at IS NULL;
  CREATE INDEX domains_by_connector ON domains (connector) WHERE connector IS NOT NULL;
  CREATE INDEX domains_by_parent ON domains (reversed) WHERE reversed IS NOT NULL;
  CREATE INDEX domains_to_recheck ON domains (checked_at) WHERE verified_by = 'dns';

  CREATE TABLE requests (
    caller TEXT NOT NULL,
    request_id TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    response BLOB NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (caller, request_id)
  ) STRICT;
  CREATE INDEX requests_by_age ON requests (created_at);

  CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    actor TEXT NOT NULL,
    key_id TEXT NOT NULL,
    action TEXT NOT NULL,
    organization TEXT NOT NULL,
    domain TEXT NOT NULL,
    target TEXT NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    reason TEXT NOT NULL,
    refusal TEXT NOT NULL,
    revision INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX audit_by_organization ON audit (organization);
  CREATE INDEX audit_by_domain ON audit (domain);
  CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
  CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
`;
