// The entry point of the threads that SqliteThread starts.
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../../../base/refusal.js";
import { Database, type Statement } from "../../../base/sqlite.js";
import type { Command, Reply, ThreadOptions } from "./thread.js";

const CACHE_KIB = { read: 2048, write: 16_384 };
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

  const statement: Statement = statements.get(command.sql) ?? db.prepare(command.sql);
  statements.set(command.sql, statement);
  if (command.kind === "many") {
    for (const parameters of command.rows) statement.run(parameters);
    return result;
  }
  return statement.reader
    ? { rows: statement.all(command.parameters) as Record<string, unknown>[], changes: 0 }
    : { rows: [], changes: statement.run(command.parameters).changes };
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
