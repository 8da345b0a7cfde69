import { Database } from "../../src/base/sqlite.js";

/** Opens a SQLite file for as long as the work takes. */
export function inFile<T>(path: string, work: (db: Database) => T): T {
  const db = new Database(path);
  try {
    return work(db);
  } finally {
    db.close();
  }
}
