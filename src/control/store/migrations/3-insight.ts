import type { Session } from "../session.js";

/** What owners learn of logins, scheduled policies, invitations, and the next signing key. */
export function addInsight({ connection, flavor }: Session): Promise<void> {
  const { text, integer, table, keyedTable } = flavor;
  // So whatever ends a holder's claim erases what they had learnt.
  const ofHolder = "FOREIGN KEY (domain, organization) REFERENCES domains ON DELETE CASCADE";
  return connection.script(`
    ALTER TABLE state ADD COLUMN next_signing_key ${text};

    -- When the control plane turns this report-only policy into an enforced one.
    ALTER TABLE domains ADD COLUMN enforce_at ${integer};
    CREATE INDEX domains_to_enforce ON domains (enforce_at) WHERE enforce_at IS NOT NULL;

    CREATE TABLE invitations (
      id ${text} PRIMARY KEY,
      organization ${text} NOT NULL REFERENCES organizations ON DELETE CASCADE,
      -- In lower case.
      address ${text} NOT NULL,
      role ${text} NOT NULL CHECK (role IN ('VIEWER', 'ADMIN', 'OWNER')),
      -- NULL for staff.
      inviter ${text} REFERENCES accounts ON DELETE CASCADE,
      expires_at ${integer} NOT NULL,
      declined ${integer} NOT NULL,
      UNIQUE (organization, address)
    ) ${keyedTable};
    CREATE INDEX invitations_by_address ON invitations (address);
    CREATE INDEX invitations_by_inviter ON invitations (inviter);

    CREATE TABLE insight_state (
      id ${integer} PRIMARY KEY CHECK (id = 1),
      mode ${text} NOT NULL,
      -- The X25519 key that samples are sealed to. Empty unless the mode is 'people'.
      private_key ${text} NOT NULL,
      counting_since ${integer} NOT NULL,
      -- The stream entries that were folded last, in case they were not deleted afterwards.
      folded_ids ${text} NOT NULL
    ) ${table};
    -- Days, counted from 1970, on which some logins are known to have gone uncounted.
    CREATE TABLE insight_gaps (day ${integer} PRIMARY KEY) ${table};

    CREATE TABLE insight_days (
      domain ${text} NOT NULL,
      organization ${text} NOT NULL,
      day ${integer} NOT NULL,
      method ${integer} NOT NULL,
      outcome ${text} NOT NULL,
      -- With the outcome 'connector'.
      connector ${text} NOT NULL,
      logins ${integer} NOT NULL,
      PRIMARY KEY (domain, organization, day, method, outcome, connector),
      ${ofHolder}
    ) ${keyedTable};
    CREATE INDEX insight_days_by_age ON insight_days (day);

    CREATE TABLE insight_people (
      domain ${text} NOT NULL,
      organization ${text} NOT NULL,
      address ${text} NOT NULL,
      -- Of the auth server's id for the account, so that deleting the account finds the row.
      account_hash ${text} NOT NULL,
      seen_at ${integer} NOT NULL,
      attempt_at ${integer} NOT NULL DEFAULT 0,
      attempt_method ${integer} NOT NULL DEFAULT 0,
      attempt_outcome ${text} NOT NULL DEFAULT '',
      connector_at ${integer} NOT NULL DEFAULT 0,
      connector ${text} NOT NULL DEFAULT '',
      PRIMARY KEY (domain, organization, address),
      ${ofHolder}
    ) ${keyedTable};

    CREATE TABLE insight_refusals (
      domain ${text} NOT NULL,
      organization ${text} NOT NULL,
      decision_id ${text} NOT NULL,
      address ${text} NOT NULL,
      account_hash ${text} NOT NULL,
      seen_at ${integer} NOT NULL,
      method ${integer} NOT NULL,
      outcome ${text} NOT NULL,
      revision ${integer} NOT NULL,
      PRIMARY KEY (domain, organization, decision_id),
      ${ofHolder}
    ) ${keyedTable};
    CREATE INDEX insight_refusals_by_id ON insight_refusals (decision_id);
    ${["insight_people", "insight_refusals"]
      .map(
        (name) => `
          CREATE INDEX ${name}_by_age ON ${name} (seen_at);
          CREATE INDEX ${name}_by_domain ON ${name} (domain, seen_at);
          CREATE INDEX ${name}_by_address ON ${name} (address);
          CREATE INDEX ${name}_by_account ON ${name} (account_hash);`,
      )
      .join("")}

    -- Hashes of the ids and addresses of accounts deleted lately, whose samples may still be on their way.
    CREATE TABLE insight_erasures (hash ${text} PRIMARY KEY, erased_at ${integer} NOT NULL) ${keyedTable};
  `);
}
