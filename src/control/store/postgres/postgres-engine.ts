import { sql } from "kysely";
import type pg from "pg";
import {
  type Connection,
  type Engine,
  type Flavor,
  type Mode,
  type Row,
  StoreUnavailable,
} from "../engine.js";
import { type BareConnection, guardConnection } from "../guard-connection.js";
import { splitColumns } from "../split-columns.js";
import { ask, type PostgresOptions, SCHEMA } from "./client.js";
import { Connections } from "./connections.js";
import { outcomeUnknown, translate, unavailable } from "./errors.js";
import { AdvisoryLeadership } from "./leadership.js";
import { BEGIN_WRITE, takeWriteLock } from "./write-lock.js";

const READERS = 8;
const TIMEOUTS_MS = { read: 10_000, write: 60_000, patient: 3_600_000 };
const BEGIN_READ =
  "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '60s'";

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
  incompatibility = "";
  readonly #pools: Record<Mode, Connections>;

  constructor(private readonly options: PostgresOptions) {
    this.leadership = new AdvisoryLeadership(options);
    this.#pools = {
      read: new Connections(options, READERS, this.#timeoutMs("read")),
      // Writes take turns anyway, and a second connection would only wait for the lock.
      write: new Connections(options, 1, this.#timeoutMs("write")),
    };
  }

  async transaction<T>(mode: Mode, work: (connection: Connection) => Promise<T>): Promise<T> {
    const client = await this.#pools[mode].acquire(mode === "write" ? BEGIN_WRITE : BEGIN_READ);
    let broken = false;
    try {
      if (mode === "write") await takeWriteLock(client, TIMEOUTS_MS.write);
      const connection = connectionOn(client);
      await this.#checkFormat(connection);
      const result = await guardConnection(connection, work);
      const { command } = await client.query("COMMIT").catch((error) => {
        throw mode === "write" ? outcomeUnknown(error) : unavailable(error);
      });
      if (command !== "COMMIT")
        throw new Error("the transaction was rolled back after a statement had failed");
      return result;
    } catch (error) {
      broken = error instanceof StoreUnavailable || !(await ask(client, "ROLLBACK").catch(() => false));
      throw error;
    } finally {
      client.release(broken);
    }
  }

  async close(): Promise<void> {
    this.leadership.close();
    await Promise.all(Object.values(this.#pools).map((pool) => pool.close()));
  }

  #timeoutMs(mode: Mode): number {
    return TIMEOUTS_MS[this.options.patient ? "patient" : mode];
  }

  /** What this release would sign from a newer record might lack a part of a policy. */
  async #checkFormat(connection: BareConnection): Promise<void> {
    const { format } = this.options;
    if (format === undefined) return;
    const found = (await connection.query(`SELECT version FROM ${SCHEMA}.format`)).rows[0]?.version;
    this.incompatibility =
      found === format
        ? ""
        : `the record has format ${found} and this release ${format}; run the release that migrated it`;
    if (this.incompatibility) throw unavailable(this.incompatibility);
  }
}

function connectionOn(client: pg.PoolClient): BareConnection {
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
    prepareInsert(table, rows, onConflict): () => Promise<void> {
      const { shared, varying } = splitColumns(rows);
      const columns = Object.keys(rows[0] as Row).map((name) => `"${name}"`);
      const source = `json_populate_recordset(json_populate_record(NULL::${table}, $1::json -> 0), $2)`;
      const text = `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${source} ${onConflict}`;
      const parameters = [toJson([shared], Object.keys(shared)), toJson(rows, varying)];
      return async () => void (await query(text, parameters));
    },
    tableNames: async () =>
      (await query("SELECT tablename FROM pg_tables WHERE schemaname = $1", [SCHEMA])).rows.map(
        ({ tablename }) => String(tablename),
      ),
    async readFormat(): Promise<number> {
      // Without its schema's name, a table that the role may not reach would pass for missing.
      if (!(await query(`SELECT to_regclass('${SCHEMA}.format') AS found`)).rows[0]?.found) return 0;
      return Number((await query("SELECT version FROM format")).rows[0]?.version);
    },
    stampFormat: (version) =>
      script(`CREATE TABLE IF NOT EXISTS ${SCHEMA}.format (version integer PRIMARY KEY);
        DELETE FROM format; INSERT INTO format VALUES (${version})`),
  };
}

function toJson(rows: Row[], columns: string[]): string {
  const pick = (row: Row): Row => {
    const picked: Row = {};
    for (const name of columns) {
      const value = row[name];
      picked[name] = value instanceof Uint8Array ? `\\x${Buffer.from(value).toString("hex")}` : value;
    }
    return picked;
  };
  return JSON.stringify(rows.map(pick));
}
