import { type RawBuilder, sql } from "kysely";
import { Database } from "../../../base/sqlite.js";
import {
  type Connection,
  type Engine,
  type Flavor,
  type Leadership,
  type Mode,
  StoreUnavailable,
} from "../engine.js";
import { type BareConnection, guardConnection } from "../guard-connection.js";
import { splitColumns } from "../split-columns.js";
import { SqliteThread } from "./thread.js";

/** "DGRC", in the file's header. */
export const APPLICATION_ID = 0x44475243;
const READERS = 8;

const FLAVOR: Flavor = {
  name: "sqlite",
  text: "TEXT",
  integer: "INTEGER",
  bytes: "BLOB",
  table: "STRICT",
  keyedTable: "STRICT, WITHOUT ROWID",
  listed,
  among: (column, values) => sql`${column} IN (SELECT value FROM ${listed(values)})`,
  contains: (column, text) => sql`instr(${column}, ${text}) > 0`,
};

/** The directory's lock admits one control plane, so it always leads. */
const SOLE_LEADER: Leadership = {
  leading: true,
  hold: async () => true,
  wakeLeader(): void {},
  onWake(): void {},
};

/** A record in a file. One thread writes and another reads, so a long write holds up no read. */
export class SqliteEngine implements Engine {
  readonly flavor = FLAVOR;
  readonly leadership = SOLE_LEADER;
  readonly #sides: Record<
    Mode,
    { thread: SqliteThread; idle: number[]; waiting: ((connection: number) => void)[] }
  >;

  constructor(path: string) {
    this.#sides = {
      read: {
        thread: new SqliteThread({ path, mode: "read" }),
        idle: [...Array(READERS).keys()],
        waiting: [],
      },
      write: { thread: new SqliteThread({ path, mode: "write" }), idle: [0], waiting: [] },
    };
  }

  async transaction<T>(mode: Mode, work: (connection: Connection) => Promise<T>): Promise<T> {
    const { thread, idle, waiting } = this.#sides[mode];
    const number = idle.pop() ?? (await new Promise<number>((resolve) => waiting.push(resolve)));
    const connection = connectionOn(thread, number);
    try {
      await connection.script(mode === "write" ? "BEGIN IMMEDIATE" : "BEGIN");
      const result = await guardConnection(connection, work);
      await connection.script("COMMIT");
      return result;
    } catch (error) {
      await thread.run({ kind: "rollback", connection: number }).catch(() => {});
      if (
        !(
          error instanceof Database.SqliteError &&
          /^SQLITE_(FULL|IOERR(?!_SHORT_READ)|READONLY|BUSY)/.test(error.code)
        )
      )
        throw error;
      const message = `the record could not be ${mode === "write" ? "written" : "read"} (${error.code}); check its disk`;
      throw new StoreUnavailable("DEPENDENCY_UNAVAILABLE", message, error);
    } finally {
      const next = waiting.shift();
      if (next) next(number);
      else idle.push(number);
    }
  }

  /** The writer goes last, since only it can fold the write-ahead log into the file. */
  async close(): Promise<void> {
    await this.#sides.read.thread.close();
    await this.#sides.write.thread.close();
  }
}

function connectionOn(thread: SqliteThread, connection: number): BareConnection {
  const query: Connection["query"] = (sql, parameters = []) =>
    thread.run({ kind: "query", connection, sql, parameters });
  const script = async (sql: string): Promise<void> =>
    void (await thread.run({ kind: "script", connection, sql }));
  return {
    query,
    script,
    prepareInsert(table, rows, onConflict): () => Promise<void> {
      const columns = splitColumns(rows);
      const values: unknown[] = [];
      for (const row of rows) for (const name of columns.varying) values.push(row[name]);
      const command = { connection, table, count: rows.length, columns, values, onConflict };
      return async () => void (await thread.run({ kind: "insert", ...command }));
    },
    tableNames: async () =>
      (await query("SELECT name FROM sqlite_schema WHERE type = 'table'")).rows.map(({ name }) =>
        String(name),
      ),
    readFormat: async () => Number((await query("PRAGMA user_version")).rows[0]?.user_version),
    stampFormat: (version) =>
      script(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${version}`),
  };
}

function listed(values: readonly string[]): RawBuilder<unknown> {
  return sql`json_each(${JSON.stringify(values)})`;
}
