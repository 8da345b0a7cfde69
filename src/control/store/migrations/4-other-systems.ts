import type { Session } from "../session.js";

/** Scopes of staff keys, reading the audit log from a time, how far each webhook has got, and since when people are recorded. */
export async function addOtherSystems({ connection, flavor }: Session): Promise<void> {
  const { text, integer, keyedTable } = flavor;
  await connection.script(`
    ALTER TABLE insight_state ADD COLUMN people_since ${integer} NOT NULL DEFAULT 0;

    -- NULL for a key that can do whatever its holder can.
    ALTER TABLE access_keys ADD COLUMN scope ${text};

    CREATE INDEX audit_by_time ON audit (time, id);

    CREATE TABLE webhook_cursors (
      endpoint ${text} PRIMARY KEY,
      -- The endpoint has taken every event up to this audit entry.
      after_id ${integer} NOT NULL,
      -- How often the next event has failed, and when it is tried again.
      failures ${integer} NOT NULL,
      due_at ${integer} NOT NULL
    ) ${keyedTable};
  `);
}
