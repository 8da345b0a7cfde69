import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkFormat, DamagedFile } from "../../../base/file-format.js";
import { removeDatabase } from "../../../base/files.js";
import { Database } from "../../../base/sqlite.js";
import { RECORD_FORMAT } from "../migrations/migrate.js";
import { type Records, using } from "../store.js";
import { APPLICATION_ID, SqliteEngine } from "./sqlite-engine.js";

const PAGE_SIZE = 2000;

export function recordPath(directory: string): string {
  return join(directory, "record.db");
}

/** The path of the directory's record, once it is known to be one that this release can open. */
export function existingRecordPath(directory: string): string {
  const path = recordPath(directory);
  if (!existsSync(path)) {
    refuseIfMoved(directory);
    throw new Error(
      `${directory} holds no record. If yours is in PostgreSQL, give --database-url. If it was lost, run ` +
        "`domaingate restore`. Only a new installation begins with `domaingate init`",
    );
  }
  checkRecordFormat(path);
  return path;
}

/** A directory whose record has gone to PostgreSQL must not get a second, empty one by mistake. */
export function refuseIfMoved(directory: string): void {
  const moved =
    existsSync(directory) && readdirSync(directory).find((name) => /^record\.db\.moved-\d+$/.test(name));
  if (moved)
    throw new Error(
      `${directory} holds no record: it was moved to PostgreSQL, and left ${moved} behind. Give --database-url`,
    );
}

export function checkRecordFormat(path: string): void {
  checkFormat(path, { name: "record", applicationId: APPLICATION_ID, version: RECORD_FORMAT });
}

export function readFile<T>(path: string, read: (records: Records) => Promise<T>): Promise<T> {
  return using(new SqliteEngine(path), (store) => store.read(read));
}

export function writeFile<T>(path: string, write: (records: Records) => Promise<T>): Promise<T> {
  return using(new SqliteEngine(path), (store) => store.write(write));
}

export function formatOf(path: string): Promise<number> {
  return readFile(path, ({ session }) => session.connection.readFormat());
}

/** Reads a whole record of any format. What a control plane reads it will sign. */
export async function checkRecordFile(path: string): Promise<void> {
  // Each has a thread of its own. Both are let finish, so that nothing has the file open afterwards.
  for (const result of await Promise.allSettled([checkStructure(path), checkPolicies(path)]))
    if (result.status === "rejected") throw result.reason;
}

function checkStructure(path: string): Promise<void> {
  return readFile(path, async ({ session: { connection } }) => {
    // Unlike quick_check, this holds each table against its indexes, and so notices a row that has gone.
    const result = (await connection.query("PRAGMA integrity_check(1)")).rows[0]?.integrity_check;
    if (result !== "ok") throw new DamagedFile(`${path} is damaged (${result}); restore a sound backup`);
  });
}

function checkPolicies(path: string): Promise<void> {
  return readFile(path, async ({ domains }) => {
    for await (const _page of domains.policies(PAGE_SIZE)) {
      // Reading it is the check.
    }
  });
}

/** Lends an empty file that only its owner can read, beside `destination`, and removes it unless `use` has renamed it. */
export async function withDraft<T>(destination: string, use: (draft: string) => Promise<T>): Promise<T> {
  const draft = `${destination}.${randomUUID()}.partial`;
  writeFileSync(draft, "", { mode: 0o600, flag: "wx" });
  try {
    return await use(draft);
  } finally {
    removeDatabase(draft);
  }
}

/** Copies a record at one revision into an empty file. It blocks, so it is for commands and for start-up. */
export function copyRecordFile(source: string, destination: string): void {
  const db = new Database(source, { readonly: true, fileMustExist: true });
  try {
    db.prepare("VACUUM INTO ?").run(destination);
  } finally {
    db.close();
  }
}

/** The switch needs the file to itself, so it must come before any reader. A copy of a backup is not in that mode. */
export function enterWalMode(path: string): void {
  new Database(path, { fileMustExist: true }).exec("PRAGMA journal_mode = WAL").close();
}

/** Makes a file readable where nothing can be written beside it, as a backup must be. */
export function leaveWalMode(path: string): void {
  new Database(path, { fileMustExist: true }).exec("PRAGMA journal_mode = DELETE").close();
}
