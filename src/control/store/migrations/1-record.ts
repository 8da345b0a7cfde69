import type { Session } from "../session.js";

/** The record itself. Times are milliseconds since 1970. */
export function createTables({ connection, flavor }: Session): Promise<void> {
  const { text, integer, bytes, table, keyedTable } = flavor;
  const sqlite = flavor.name === "sqlite";
  return connection.script(`
    CREATE TABLE state (
      signing_key ${text} NOT NULL,
      published_revision ${integer} NOT NULL DEFAULT 0,
      -- The revision of the last restore. Whatever the feed holds from before it has been given up on purpose.
      restored_revision ${integer} NOT NULL DEFAULT 0,
      -- A signed revision that was found in the feed and that this record lacks.
      foreign_revision ${integer} NOT NULL DEFAULT 0
    ) ${table};

    CREATE TABLE revisions (revision ${integer} PRIMARY KEY) ${table};
    CREATE TABLE outbox (revision ${integer} PRIMARY KEY, previous ${integer} NOT NULL, message ${bytes} NOT NULL) ${table};

    CREATE TABLE organizations (name ${text} PRIMARY KEY, display_name ${text} NOT NULL) ${keyedTable};
    -- The audit log is read by organization name, so a name is never given out twice.
    CREATE TABLE retired_organizations (name ${text} PRIMARY KEY) ${keyedTable};

    CREATE TABLE accounts (id ${text} PRIMARY KEY, display_name ${text} NOT NULL) ${keyedTable};
    CREATE TABLE addresses (
      local ${text} NOT NULL ${sqlite ? "COLLATE NOCASE" : ""},
      domain ${text} NOT NULL,
      account_id ${text} NOT NULL REFERENCES accounts ON DELETE CASCADE,
      PRIMARY KEY (domain, local)
    ) ${keyedTable};
    CREATE INDEX addresses_by_account ON addresses (account_id);

    CREATE TABLE members (
      organization ${text} NOT NULL REFERENCES organizations ON DELETE CASCADE,
      account_id ${text} NOT NULL REFERENCES accounts ON DELETE CASCADE,
      role ${text} NOT NULL CHECK (role IN ('VIEWER', 'ADMIN', 'OWNER')),
      PRIMARY KEY (organization, account_id)
    ) ${keyedTable};
    CREATE INDEX members_by_account ON members (account_id);

    CREATE TABLE connectors (
      name ${text} PRIMARY KEY,
      organization ${text} NOT NULL REFERENCES organizations ON DELETE CASCADE,
      display_name ${text} NOT NULL,
      issuer_url ${text} NOT NULL
    ) ${keyedTable};
    CREATE INDEX connectors_by_organization ON connectors (organization${sqlite ? "" : ", name"});

    CREATE TABLE access_keys (
      id ${text} PRIMARY KEY,
      secret_hash ${bytes} NOT NULL UNIQUE,
      -- NULL for a staff key.
      account_id ${text} REFERENCES accounts ON DELETE CASCADE,
      label ${text} NOT NULL,
      created_at ${integer} NOT NULL,
      expires_at ${integer},
      revoked_at ${integer}
    ) ${keyedTable};
    CREATE INDEX access_keys_by_account ON access_keys (account_id);

    -- A row without verified_at is a pending claim.
    CREATE TABLE domains (
      domain ${text} NOT NULL,
      organization ${text} NOT NULL REFERENCES organizations,
      -- The labels from right to left, for finding subdomains. NULL for a name of two labels, which has no parent.
      reversed ${text},
      token ${text},
      verified_at ${integer},
      verified_by ${text} CHECK (verified_by IN ('dns', 'staff')),
      checked_at ${integer},
      proof_lost_at ${integer},
      policy ${text} NOT NULL DEFAULT 'ALLOW_ALL' CHECK (policy IN ('ALLOW_ALL', 'BLOCK_ALL', 'SSO_ONLY')),
      connector ${text} REFERENCES connectors,
      include_subdomains ${integer} NOT NULL DEFAULT 0,
      report_only ${integer} NOT NULL DEFAULT 0,
      revision ${integer} NOT NULL DEFAULT 0,
      -- CRC-32 of a verified domain and its policy. SQLite itself would not notice a flipped report_only.
      checksum ${integer},
      CHECK ((policy = 'SSO_ONLY') = (connector IS NOT NULL)),
      PRIMARY KEY (domain, organization)
    ) ${keyedTable};
    CREATE UNIQUE INDEX domains_verified_once ON domains (domain) WHERE verified_at IS NOT NULL;
    -- SQLite ends every index with the table's key by itself.
    CREATE INDEX domains_by_organization ON domains (organization${sqlite ? "" : ", domain"});
    CREATE INDEX domains_pending ON domains (organization) WHERE verified_at IS NULL;
    CREATE INDEX domains_by_connector ON domains (connector${sqlite ? "" : ", domain"}) WHERE connector IS NOT NULL;
    CREATE INDEX domains_by_parent ON domains (reversed) WHERE reversed IS NOT NULL;
    CREATE INDEX domains_to_recheck ON domains (checked_at) WHERE verified_by = 'dns';

    CREATE TABLE requests (
      caller ${text} NOT NULL,
      request_id ${text} NOT NULL,
      fingerprint ${text} NOT NULL,
      response ${bytes} NOT NULL,
      created_at ${integer} NOT NULL,
      PRIMARY KEY (caller, request_id)
    ) ${table};
    CREATE INDEX requests_by_age ON requests (created_at);

    CREATE TABLE audit (
      id ${integer} PRIMARY KEY,
      time ${integer} NOT NULL,
      actor ${text} NOT NULL,
      key_id ${text} NOT NULL,
      action ${text} NOT NULL,
      organization ${text} NOT NULL,
      domain ${text} NOT NULL,
      target ${text} NOT NULL,
      before ${text} NOT NULL,
      after ${text} NOT NULL,
      reason ${text} NOT NULL,
      refusal ${text} NOT NULL,
      revision ${integer} NOT NULL
    ) ${table};
    CREATE INDEX audit_by_organization ON audit (organization${sqlite ? "" : ", id"});
    CREATE INDEX audit_by_domain ON audit (domain${sqlite ? "" : ", id"});
    ${sqlite ? SQLITE_APPEND_ONLY : POSTGRES_APPEND_ONLY}
  `);
}

const SQLITE_APPEND_ONLY = `
  CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
  CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
`;

const POSTGRES_APPEND_ONLY = `
  CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'the audit log is append-only'; END $$;
  CREATE TRIGGER audit_no_update BEFORE UPDATE OR TRUNCATE ON audit EXECUTE FUNCTION refuse_audit_change();
  CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit EXECUTE FUNCTION refuse_audit_change();
`;
