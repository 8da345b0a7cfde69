import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { Database } from "./sqlite.js";

export interface DirectoryLock {
  release(): void;
}

/** Takes the data directory for this process. The lock is the kernel's, so it ends with the process however that ends. */
export function lockDirectory(directory: string): DirectoryLock {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const db = new Database(join(directory, "lock"), { timeout: 0 });
  try {
    db.pragma("journal_mode = MEMORY");
    db.exec("BEGIN EXCLUSIVE");
  } catch (error) {
    db.close();
    if (error instanceof Database.SqliteError && error.code === "SQLITE_BUSY") {
      throw new Error(
        `${directory} is in use by another domaingate process; each needs a directory of its own`,
      );
    }
    throw error;
  }
  return { release: (): void => void db.close() };
}
