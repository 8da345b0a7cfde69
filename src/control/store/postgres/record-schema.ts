import type { Records } from "../store.js";
import { SCHEMA } from "./client.js";

export async function createSchema({ session }: Records): Promise<void> {
  await session.connection.script(`CREATE SCHEMA IF NOT EXISTS ${SCHEMA}`);
}

/** Renames the record's schema, and returns its new name. */
export async function setSchemaAside({ session }: Records, revision: number): Promise<string> {
  const name = `${SCHEMA}_before_${revision}`;
  await session.connection.script(`ALTER SCHEMA ${SCHEMA} RENAME TO ${name}`);
  return name;
}

/** Gathers the planner's statistics now, which after a copy would otherwise be missing for minutes. */
export async function analyze({ session }: Records): Promise<void> {
  await session.connection.script("ANALYZE domains, connectors, organizations, members, audit");
}

export async function isConnected({ session }: Records, applicationName: string): Promise<boolean> {
  const sql =
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND starts_with(application_name, $1)";
  return (await session.connection.query(sql, [applicationName])).rows.length > 0;
}
