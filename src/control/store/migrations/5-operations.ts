import type { Session } from "../session.js";

/** A primary key for the two tables that had none, why each webhook's last attempt failed, and the control planes' reports. */
export async function addOperations({ connection, flavor }: Session): Promise<void> {
  const { text, integer, keyedTable } = flavor;
  // PostgreSQL refuses to update a table without a primary key once a publication includes it. A table of formats
  // that this release made has its key already, and an empty database has no such table yet.
  if (flavor.name === "postgres")
    await connection.script(
      "ALTER TABLE IF EXISTS format DROP CONSTRAINT IF EXISTS format_pkey, ADD PRIMARY KEY (version)",
    );
  await connection.script(`
    ALTER TABLE state ADD COLUMN id ${integer} NOT NULL DEFAULT 1;
    ALTER TABLE webhook_cursors ADD COLUMN problem ${text} NOT NULL DEFAULT '';

    -- Each control plane's last ControlReport, as JSON, and when it came by the database's clock.
    CREATE TABLE control_planes (id ${text} PRIMARY KEY, reported_at ${integer} NOT NULL, report ${text} NOT NULL) ${keyedTable};
  `);
  if (flavor.name === "postgres")
    await connection.script("ALTER TABLE state DROP CONSTRAINT IF EXISTS state_pkey, ADD PRIMARY KEY (id)");
}
