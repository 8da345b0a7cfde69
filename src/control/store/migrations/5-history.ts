import type { Session } from "../session.js";
import { fillHistory } from "./fill-history.js";

/** The history of policies, what the sweeper needs, the signing key's handovers, and the ids of deleted accounts. */
export async function addHistory(session: Session): Promise<void> {
  const { text, integer, bytes, keyedTable } = session.flavor;
  await session.connection.script(`
    -- HistoryEntry says what each column holds. The policies before and after are JSON, or empty.
    CREATE TABLE policy_history (
      revision ${integer} NOT NULL,
      domain ${text} NOT NULL,
      audit_id ${integer} NOT NULL,
      time ${integer} NOT NULL,
      action ${text} NOT NULL,
      actor ${text} NOT NULL,
      reason ${text} NOT NULL,
      organization ${text} NOT NULL,
      previous_organization ${text} NOT NULL,
      verified_by ${text} NOT NULL,
      before ${text} NOT NULL,
      after ${text} NOT NULL,
      blocked ${integer} NOT NULL,
      tightened ${integer} NOT NULL,
      opened ${integer} NOT NULL,
      parent ${text} NOT NULL,
      parent_organization ${text} NOT NULL,
      parent_names ${text} NOT NULL,
      migrated ${integer} NOT NULL,
      PRIMARY KEY (revision, domain)
    ) ${keyedTable};
    CREATE INDEX policy_history_by_domain ON policy_history (domain, revision);
    DROP INDEX audit_by_revision;

    -- The history is whole from the newest revision that had been pruned from the audit log.
    ALTER TABLE state RENAME COLUMN pruned_revision TO history_since;
    CREATE INDEX invitations_by_end ON invitations (expires_at);
    -- Their entries are stored in another form from now on. The caller is told to upload them again.
    DELETE FROM uploads;

    -- For each activation of a signing key, a note that the key before it signed.
    ALTER TABLE state ADD COLUMN key_handovers ${text};

    -- What sidecars report to a control plane while Redis fails them, for every control plane to see.
    CREATE TABLE sidecar_reports (id ${text} PRIMARY KEY, report ${bytes} NOT NULL, expires_at ${integer} NOT NULL) ${keyedTable};

    -- The ids of deleted accounts. A credential that was issued before changed_at was an earlier holder's.
    CREATE TABLE retired_accounts (id ${text} PRIMARY KEY, changed_at ${integer} NOT NULL) ${keyedTable};
    INSERT INTO retired_accounts
      SELECT target, max(time) FROM audit WHERE action IN ('account.create', 'account.delete') AND refusal = ''
      GROUP BY target HAVING sum(CASE WHEN action = 'account.delete' THEN 1 ELSE 0 END) > 0;
  `);
  await fillHistory(session);
}
