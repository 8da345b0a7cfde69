import { existsSync, writeFileSync } from "node:fs";
import { formatPublicKey } from "../../feed/keys.js";
import { checkFormat, checkIntegrity, isDamage } from "../../storage/file-format.js";
import { commitFile, moveDatabase, removeDatabase } from "../../storage/files.js";
import { Database } from "../../storage/sqlite.js";
import { OPERATOR } from "../access/caller.js";
import { Authority } from "../authority.js";
import { Outbox } from "./outbox.js";
import { existingRecordPath, RecordDb, recordPath } from "./record-db.js";
import { RECORD_FORMAT } from "./schema.js";

export interface Restored {
  /** The backup's own revision. */
  fromRevision: number;
  revision: number;
  publicKey: string;
  /** Where the replaced record went, if there was one. */
  setAside?: string;
}

/** Copies the record at one revision, which it returns. The control plane may be running. */
export function backUpRecord(source: string, file: string): number {
  if (existsSync(file)) throw new Error(`${file} already exists, and a backup never overwrites`);
  const draft = `${file}.partial`;
  try {
    copyRecord(source, draft);
    const revision = readOutbox(draft, (outbox) => outbox.revision());
    commitFile(draft, file);
    return revision;
  } finally {
    removeDatabase(draft);
  }
}

/** Makes a backup the record, or without one accepts the record as it is. The caller holds the directory's lock. */
export function restoreRecord(directory: string, backup: string | undefined): Restored {
  if (backup === undefined) return supersedeFeed(existingRecordPath(directory), 0);

  const path = recordPath(directory);
  const draft = `${path}.new`;
  try {
    const floor = highestRevisionIn(directory);
    if (!existsSync(backup)) throw new Error(`${backup} does not exist`);
    checkFormat(backup, RECORD_FORMAT);
    copyRecord(backup, draft);
    const restored = supersedeFeed(draft, floor);
    const setAside = existsSync(path) ? `${path}.before-${restored.revision}` : undefined;
    if (setAside) moveDatabase(path, setAside);
    removeDatabase(path);
    commitFile(draft, path);
    return { ...restored, setAside };
  } finally {
    removeDatabase(draft);
  }
}

function supersedeFeed(path: string, floor: number): Restored {
  const authority = new Authority(path);
  try {
    return authority.write(OPERATOR, { action: "record.restore" }, (tx) => {
      const fromRevision = tx.outbox.revision();
      const revision = tx.outbox.restart(floor);
      tx.audit({ before: { revision: fromRevision }, revision });
      return { fromRevision, revision, publicKey: formatPublicKey(tx.outbox.signingKey) };
    });
  } finally {
    authority.close();
  }
}

function copyRecord(from: string, to: string): void {
  removeDatabase(to);
  writeFileSync(to, "", { mode: 0o600 });
  const db = new Database(from, { readonly: true, fileMustExist: true });
  try {
    checkIntegrity(db);
    db.prepare("VACUUM INTO ?").run(to);
  } finally {
    db.close();
  }
}

function highestRevisionIn(directory: string): number {
  if (!existsSync(recordPath(directory))) return 0;
  try {
    return readOutbox(existingRecordPath(directory), (outbox) => outbox.highestSeen());
  } catch (error) {
    if (isDamage(error)) return 0;
    throw error;
  }
}

function readOutbox<T>(path: string, read: (outbox: Outbox) => T): T {
  const db = new RecordDb(path, "read");
  try {
    return read(new Outbox(db));
  } finally {
    db.close();
  }
}
