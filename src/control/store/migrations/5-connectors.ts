import type { Session } from "../session.js";

/** What an owner needs to set up single sign-on alone: SAML, logins seen through a connector, and claims that verify themselves. */
export function addConnectorSetup({ connection, flavor }: Session): Promise<void> {
  const { text, integer, keyedTable } = flavor;
  return connection.script(`
    -- 'OIDC' or 'SAML'. NULL where nobody said.
    ALTER TABLE connectors ADD COLUMN protocol ${text};

    CREATE TABLE insight_connectors (
      connector ${text} PRIMARY KEY REFERENCES connectors ON DELETE CASCADE,
      -- A login that was decided at an earlier revision was compared with an earlier issuer.
      issuer_revision ${integer} NOT NULL,
      -- The last login through it, and the last that named it with another issuer. 0 for none.
      login_at ${integer} NOT NULL,
      other_at ${integer} NOT NULL,
      other_issuer ${text} NOT NULL
    ) ${keyedTable};

    -- The last attempt with an access key, which neither another attempt nor a login through the connector clears.
    ALTER TABLE insight_people ADD COLUMN key_at ${integer} NOT NULL DEFAULT 0;
    ALTER TABLE insight_people ADD COLUMN key_outcome ${text} NOT NULL DEFAULT '';
    -- The revisions that decided those two attempts, so that they can be explained. 0 where that is not known.
    ALTER TABLE insight_people ADD COLUMN attempt_revision ${integer} NOT NULL DEFAULT 0;
    ALTER TABLE insight_people ADD COLUMN key_revision ${integer} NOT NULL DEFAULT 0;
    -- 6 is LOGIN_METHOD_NATIVE_KEY.
    UPDATE insight_people SET key_at = attempt_at, key_outcome = attempt_outcome WHERE attempt_method = 6;

    -- Pending claims whose TXT record the control plane looks for, on behalf of whoever made them.
    CREATE TABLE claim_watches (
      domain ${text} NOT NULL,
      organization ${text} NOT NULL,
      -- NULL for staff.
      account_id ${text} REFERENCES accounts ON DELETE CASCADE,
      key_id ${text} NOT NULL,
      started_at ${integer} NOT NULL,
      due_at ${integer} NOT NULL,
      ends_at ${integer} NOT NULL,
      PRIMARY KEY (domain, organization),
      FOREIGN KEY (domain, organization) REFERENCES domains ON DELETE CASCADE
    ) ${keyedTable};
    CREATE INDEX claim_watches_by_due ON claim_watches (due_at);
    CREATE INDEX claim_watches_by_account ON claim_watches (account_id);
  `);
}
