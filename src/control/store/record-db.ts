import { existsSync } from "node:fs";
import { join } from "node:path";
import { checkFormat } from "../../base/file-format.js";
import { Database, type Statement } from "../../base/sqlite.js";
import { RECORD_FORMAT } from "./schema.js";

export function recordPath(directory: string): string {
  return join(directory, "record.db");
}

/** The path of the directory's record, once it is known to be one that this release can open. */
export function existingRecordPath(directory: string): string {
  const path = recordPath(directory);
  if (!existsSync(path)) {
    throw new Error(
      `${directory} holds no record; create one with \`domaingate init\` or \`domaingate restore\``,
    );
  }
  checkFormat(path, RECORD_FORMAT);
  return path;
}

/** A connection to the record that prepares each statement once. */
export class RecordDb {
  readonly #db: Database;
  readonly #statements = new Map<string, Statement>();

  constructor(
    readonly path: string,
    mode: "read" | "write",
  ) {
    this.#db = new Database(path, { fileMustExist: true, readonly: mode === "read" });
    if (mode === "write")
      this.#db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
  }

  get<Row>(sql: string, ...parameters: unknown[]): Row | undefined {
    return this.#prepare(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: unknown[]): Row[] {
    return this.#prepare(sql).all(...parameters) as Row[];
  }

  /** The first column of the first row; nothing where there is no row or it is NULL. */
  value<Value>(sql: string, ...parameters: unknown[]): Value | undefined {
    const row = this.get<Record<string, Value>>(sql, ...parameters);
    return (row && Object.values(row)[0]) ?? undefined;
  }

  /** Returns how many rows changed. */
  run(sql: string, ...parameters: unknown[]): number {
    return this.#prepare(sql).run(...parameters).changes;
  }

  transaction<T>(work: () => T): T {
    return this.#db.transaction(work).immediate();
  }

  close(): void {
    this.#db.close();
  }

  #prepare(sql: string): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#db.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}
