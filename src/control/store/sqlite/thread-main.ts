// The entry point of the threads that SqliteThread starts.
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../../../base/refusal.js";
import { Database, type Statement } from "../../../base/sqlite.js";
import type { Command, Reply, ThreadOptions } from "./thread.js";

const CACHE_KIB = { read: 2048, write: 16_384 };
const ROWS_A_STATEMENT = 100;
const WAL_KEPT_BYTES = 64 * 1024 * 1024;

const { path, mode }: ThreadOptions = workerData;
const connections = new Map<number, { db: Database; statements: Map<string, Statement> }>();

parentPort?.on("message", (command: Command) => {
  let reply: Reply;
  try {
    reply = run(command);
  } catch (error) {
    reply = { error: messageOf(error), code: error instanceof Database.SqliteError ? error.code : "" };
  }
  parentPort?.postMessage(reply);
});

function run(command: Command): Reply {
  const result = { rows: [], changes: 0 };
  if (command.kind === "close") {
    for (const { db } of connections.values()) db.close();
    return result;
  }
  const connection = connections.get(command.connection) ?? { db: open(), statements: new Map() };
  connections.set(command.connection, connection);
  const { db, statements } = connection;
  if (command.kind === "rollback") {
    // After a full disk, SQLite has rolled back by itself.
    if (db.inTransaction) db.exec("ROLLBACK");
    return result;
  }
  if (command.kind === "script") {
    db.exec(command.sql);
    return result;
  }

  const prepared = (sql: string): Statement => {
    const statement: Statement = statements.get(sql) ?? db.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };
  if (command.kind === "insert") {
    insert(command, prepared);
    return result;
  }
  const statement = prepared(command.sql);
  return statement.reader
    ? { rows: statement.all(command.parameters) as Record<string, unknown>[], changes: 0 }
    : { rows: [], changes: statement.run(command.parameters).changes };
}

/** An upsert takes many rows at once, because SQLite copies the pages that each one changes, in case it fails. */
function insert(
  { table, count, columns: { shared, varying }, values, onConflict }: Extract<Command, { kind: "insert" }>,
  prepared: (sql: string) => Statement,
): void {
  const names = [...Object.keys(shared), ...varying].map((name) => `"${name}"`);
  const sharedValues = Object.values(shared);
  let done = 0;
  for (const size of onConflict ? [ROWS_A_STATEMENT, 1] : [1]) {
    if (done + size > count) continue;
    const rows = Array(size).fill(`(${names.map(() => "?")})`);
    const statement = prepared(`INSERT INTO ${table} (${names}) VALUES ${rows} ${onConflict}`);
    while (done + size <= count) {
      const parameters: unknown[] = [];
      for (const end = done + size; done < end; done++)
        parameters.push(...sharedValues, ...values.slice(done * varying.length, (done + 1) * varying.length));
      statement.run(...parameters);
    }
  }
}

function open(): Database {
  const db = new Database(path, { fileMustExist: true, readonly: mode === "read" });
  db.pragma(`cache_size = -${CACHE_KIB[mode]}`);
  if (mode === "write") {
    db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;
      PRAGMA journal_size_limit = ${WAL_KEPT_BYTES}`);
  }
  return db;
}
