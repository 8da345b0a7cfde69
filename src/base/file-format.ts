import { Database } from "./sqlite.js";

/** What a SQLite file says of itself in its header. */
export interface FileFormat {
  name: string;
  applicationId: number;
  version: number;
}

/** The file cannot be trusted to hold what was written to it. */
export class DamagedFile extends Error {}

export function isDamage(error: unknown): boolean {
  if (error instanceof DamagedFile) return true;
  // Every statement is fixed text, so a plain SQLITE_ERROR means that the schema has changed under it.
  return (
    error instanceof Database.SqliteError &&
    /^SQLITE_(CORRUPT|NOTADB|ERROR|IOERR_SHORT_READ)/.test(error.code)
  );
}

export function stampFormat(db: Database, format: FileFormat): void {
  db.pragma(`application_id = ${format.applicationId}`);
  db.pragma(`user_version = ${format.version}`);
}

export function versionOf(db: Database): number {
  return Number(db.pragma("user_version", { simple: true }));
}

/** Refuses a foreign file or a newer format. It looks through a read-only connection, so the file stays untouched. */
export function checkFormat(path: string, format: FileFormat): void {
  const db = new Database(path, { readonly: true, fileMustExist: true });
  try {
    if (db.pragma("application_id", { simple: true }) !== format.applicationId) {
      throw new DamagedFile(`${path} is not a domaingate ${format.name}`);
    }
    const version = versionOf(db);
    if (version > format.version) {
      throw new Error(
        `${path} has ${format.name} format ${version}, newer than the ${format.version} this release knows; ` +
          "it was left untouched, so run a newer domaingate",
      );
    }
  } finally {
    db.close();
  }
}
