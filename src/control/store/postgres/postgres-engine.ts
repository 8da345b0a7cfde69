import { sql } from "kysely";
import pg from "pg";
import {
  type Connection,
  type Engine,
  type Flavor,
  type Mode,
  type Row,
  StoreUnavailable,
} from "../engine.js";
import { clientConfig, LOCKS, type PostgresOptions, prepare, SCHEMA } from "./client.js";
import { outcomeUnknown, translate, unavailable } from "./errors.js";
import { AdvisoryLeadership } from "./leadership.js";

const SIDES = {
  read: { connections: 8, timeoutMs: 10_000 },
  // Writes take turns anyway, and a second connection would only wait for the lock.
  write: { connections: 1, timeoutMs: 60_000 },
};

// The idle limit frees the write lock from a process that froze or vanished while it held it.
// Read committed, so that what follows the lock sees the write before.
const BEGIN = {
  read: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '60s'",
  write: `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s';
    SELECT pg_advisory_xact_lock(${LOCKS.write})`,
};

const FLAVOR: Flavor = {
  name: "postgres",
  text: 'text COLLATE "C"',
  integer: "bigint",
  bytes: "bytea",
  table: "",
  keyedTable: "",
  listed: (values) => sql`unnest(${values}::text[]) AS listed (value)`,
  among: (column, values) => sql`${column} = ANY (${values}::text[])`,
  contains: (column, text) => sql`strpos(${column}, ${text}) > 0`,
};

/** A record in the schema `domaingate` of a PostgreSQL database, which any number of processes may share. */
export class PostgresEngine implements Engine {
  readonly flavor = FLAVOR;
  readonly leadership: AdvisoryLeadership;
  readonly #pools: Record<Mode, pg.Pool>;
  readonly #prepared = new WeakSet<pg.PoolClient>();

  constructor(options: PostgresOptions) {
    this.leadership = new AdvisoryLeadership(options);
    this.#pools = { read: poolOf(options, "read"), write: poolOf(options, "write") };
  }

  async transaction<T>(mode: Mode, work: (connection: Connection) => Promise<T>): Promise<T> {
    const client = await this.#acquire(mode);
    const connection = connectionOn(client);
    let broken = false;
    try {
      await connection.script(BEGIN[mode]);
      const result = await work(connection);
      const { command } = await client.query("COMMIT").catch((error) => {
        throw mode === "write" ? outcomeUnknown(error) : unavailable(error);
      });
      if (command !== "COMMIT")
        throw new Error("the transaction was rolled back after a statement had failed");
      return result;
    } catch (error) {
      broken = error instanceof StoreUnavailable || !(await client.query("ROLLBACK").catch(() => false));
      throw error;
    } finally {
      client.release(broken);
    }
  }

  async close(): Promise<void> {
    this.leadership.close();
    await Promise.all(Object.values(this.#pools).map((pool) => pool.end()));
  }

  async #acquire(mode: Mode): Promise<pg.PoolClient> {
    let client: pg.PoolClient | undefined;
    try {
      client = await this.#pools[mode].connect();
      if (!this.#prepared.has(client)) await prepare(client);
      this.#prepared.add(client);
      return client;
    } catch (error) {
      client?.release(true);
      throw unavailable(error);
    }
  }
}

function poolOf(options: PostgresOptions, mode: Mode): pg.Pool {
  const { connections, timeoutMs } = SIDES[mode];
  class Client extends pg.Client {
    constructor() {
      super(clientConfig(options, timeoutMs));
      // A connection lost between two queries fails the next. Unheard, its event would end the process.
      this.on("error", () => {});
    }
  }
  return new pg.Pool({ Client, max: connections, connectionTimeoutMillis: timeoutMs }).on("error", () => {});
}

function connectionOn(client: pg.PoolClient): Connection {
  const query: Connection["query"] = async (text, parameters = []) => {
    const { rows, rowCount } = await client.query(text, [...parameters]).catch((error) => {
      throw translate(error);
    });
    return { rows, changes: rowCount ?? 0 };
  };
  const script = async (text: string): Promise<void> => void (await query(text));
  return {
    query,
    script,
    async insert(table, rows, onConflict): Promise<void> {
      const columns = Object.keys(rows[0] ?? {}).map((name) => `"${name}"`);
      const source = `json_populate_recordset(NULL::${table}, $1)`;
      await query(`INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${source} ${onConflict}`, [
        toJson(rows),
      ]);
    },
    tableNames: async () =>
      (await query("SELECT tablename FROM pg_tables WHERE schemaname = $1", [SCHEMA])).rows.map(
        ({ tablename }) => String(tablename),
      ),
    async readFormat(): Promise<number> {
      if (!(await query("SELECT to_regclass('format') AS found")).rows[0]?.found) return 0;
      return Number((await query("SELECT version FROM format")).rows[0]?.version);
    },
    stampFormat: (version) =>
      script(`CREATE TABLE IF NOT EXISTS ${SCHEMA}.format (version integer NOT NULL);
        DELETE FROM format; INSERT INTO format VALUES (${version})`),
  };
}

function toJson(rows: Row[]): string {
  const binary = Object.keys(rows[0] ?? {}).filter((name) => rows[0]?.[name] instanceof Uint8Array);
  const toHex = (row: Row): Row => ({
    ...row,
    ...Object.fromEntries(
      binary.map((name) => [name, `\\x${Buffer.from(row[name] as Uint8Array).toString("hex")}`]),
    ),
  });
  return JSON.stringify(binary.length > 0 ? rows.map(toHex) : rows);
}
