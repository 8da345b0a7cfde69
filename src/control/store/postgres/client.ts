import pg, { type ClientConfig } from "pg";
import { insistOnBinding, NOT_BOUND } from "./channel-binding.js";

export const SCHEMA = "domaingate";
/** The keys of the advisory locks, which belong to one database. */
export const LOCKS = { write: 0x44475701, lead: 0x44475702, fit: 0x44475703 };

/** How long a connect may take, or a statement that makes the server do no work. */
const PROMPT_MS = 3000;
const OLDEST_VERSION = 14;

export interface DatabaseSettings extends ClientConfig {
  requireChannelBinding?: boolean;
  /** Refuses a server whose transactions are read-only. */
  requireWritable?: boolean;
}

export interface PostgresOptions {
  /** Asked at each connect, so that a password or certificate may change in its file. */
  settings(): DatabaseSettings;
  /** How the connections appear in pg_stat_activity. */
  applicationName: string;
  /** For migrations and copies, whose statements take as long as the record is large. */
  patient?: boolean;
  /** Every transaction is refused once another release has migrated the record past this format. */
  format?: number;
}

// Revisions and times are far below 2^53.
const TYPES = new pg.TypeOverrides();
TYPES.setTypeParser(pg.types.builtins.INT8, Number);

/** A connection with the URL's settings as they are now. */
export class Client extends pg.Client {
  readonly #requireWritable: boolean;
  readonly #isBound: (() => boolean) | undefined;

  constructor({ settings, applicationName }: PostgresOptions, queryTimeoutMs: number) {
    const { requireChannelBinding, requireWritable = false, application_name: given, ...rest } = settings();
    super({
      ...rest,
      // Ours comes first, since `restore` looks for it and the server cuts a long name short.
      application_name: given ? `${applicationName} (${given})` : applicationName,
      connectionTimeoutMillis: rest.connectionTimeoutMillis || PROMPT_MS,
      query_timeout: queryTimeoutMs,
      keepAlive: true,
      types: TYPES,
    });
    this.#requireWritable = requireWritable;
    this.#isBound = requireChannelBinding ? insistOnBinding(this) : undefined;
    // A connection lost between two queries fails the next. Unheard, its event would end the process.
    this.on("error", () => {});
  }

  /** Readies a new connection, and refuses one to a server that the guarantees would not hold on. */
  async prepare(statementTimeoutMs: number): Promise<void> {
    if (this.#isBound?.() === false) throw new Error(NOT_BOUND);
    // Every query has its index. A plan to scan a table, made while that was small, would be kept through a large import.
    const { rows } = await ask(
      this,
      `SELECT
    pg_is_in_recovery() AS standby,
    current_setting('server_version_num')::int / 10000 AS version,
    current_setting('transaction_read_only')::boolean AS read_only,
    current_setting('server_encoding') AS encoding,
    set_config('search_path', '${SCHEMA}', false),
    set_config('statement_timeout', '${statementTimeoutMs}', false),
    set_config('enable_seqscan', 'off', false),
    set_config('jit', 'off', false),
    set_config('random_page_cost', '1.1', false),
    CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END`,
    );
    const { standby, read_only, version, encoding } = rows[0];
    // A standby grants advisory locks of its own, and its leader would sign old revisions as current.
    if (standby) throw new Error("the server is a standby; the URL must lead to the primary");
    if (read_only && this.#requireWritable)
      throw new Error("the server is read-only, and the URL has target_session_attrs=read-write");
    if (version < OLDEST_VERSION) throw new Error(`PostgreSQL ${OLDEST_VERSION} or later is needed`);
    if (encoding !== "UTF8") throw new Error("the database's encoding must be UTF8");
  }
}

/** Runs statements that a working server answers at once. */
export function ask(client: pg.ClientBase, text: string): Promise<pg.QueryResult> {
  return client.query({ text, query_timeout: PROMPT_MS } as pg.QueryConfig);
}
