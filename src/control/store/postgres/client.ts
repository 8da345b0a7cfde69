import pg, { type ClientConfig } from "pg";

export const SCHEMA = "domaingate";
/** The keys of the two advisory locks, which belong to one database. */
export const LOCKS = { write: 0x44475701, lead: 0x44475702 };

const CONNECT_TIMEOUT_MS = 3000;
const OLDEST_VERSION = 14;

export interface PostgresOptions {
  /** Asked at each connect, so that a password or certificate may change in its file. */
  settings(): ClientConfig;
  /** How the connections appear in pg_stat_activity. */
  applicationName: string;
}

// Revisions and times are far below 2^53.
const TYPES = new pg.TypeOverrides();
TYPES.setTypeParser(pg.types.builtins.INT8, Number);

export function clientConfig(
  { settings, applicationName }: PostgresOptions,
  queryTimeoutMs: number,
): ClientConfig {
  return {
    ...settings(),
    application_name: applicationName,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: queryTimeoutMs,
    keepAlive: true,
    types: TYPES,
  };
}

/** Readies a new connection, and refuses one to a server that the guarantees would not hold on. */
export async function prepare(client: pg.ClientBase): Promise<void> {
  const { rows } = await client.query(`SELECT
    pg_is_in_recovery() AS standby,
    current_setting('server_version_num')::int / 10000 AS version,
    current_setting('server_encoding') AS encoding,
    set_config('search_path', '${SCHEMA}', false),
    set_config('jit', 'off', false),
    set_config('random_page_cost', '1.1', false),
    CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END`);
  const { standby, version, encoding } = rows[0];
  // A standby grants advisory locks of its own, and its leader would sign old revisions as current.
  if (standby) throw new Error("the server is a standby; the URL must lead to the primary");
  if (version < OLDEST_VERSION) throw new Error(`PostgreSQL ${OLDEST_VERSION} or later is needed`);
  if (encoding !== "UTF8") throw new Error("the database's encoding must be UTF8");
}
