import { randomUUID } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { checkFormat, isDamage } from "../../../base/file-format.js";
import { commitFile, moveDatabase, removeDatabase } from "../../../base/files.js";
import { formatPublicKey, generateSigningKey, parseSigningKey } from "../../../feed/keys.js";
import { existingRecordPath, RecordDb, recordPath } from "../../store/record-db.js";
import { RECORD_FORMAT } from "../../store/schema.js";
import { OPERATOR } from "../access/caller.js";
import { Authority } from "../authority.js";
import { checkRecord } from "./check-record.js";
import { HIGHEST_SEEN, Outbox } from "./outbox.js";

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
  if (!existsSync(dirname(file))) throw new Error(`the directory ${dirname(file)} does not exist`);
  return withCopy(source, file, (draft) => {
    const revision = reading(draft, (db) => new Outbox(db).revision());
    commitFile(draft, file);
    return revision;
  });
}

/** Makes a backup the record, or without one accepts the record as it is. The caller holds the directory's lock. */
export function restoreRecord(directory: string, backup: string | undefined, newKey: boolean): Restored {
  if (backup === undefined) {
    const path = existingRecordPath(directory);
    checkRecord(path);
    return supersedeFeed(path, 0, newKey);
  }
  const path = recordPath(directory);
  const floor = highestRevisionIn(directory);
  if (!existsSync(backup)) throw new Error(`${backup} does not exist`);
  checkFormat(backup, RECORD_FORMAT);
  return withCopy(backup, path, (draft) => {
    const restored = supersedeFeed(draft, floor, newKey);
    const setAside = existsSync(path) ? `${path}.before-${restored.revision}` : undefined;
    if (setAside) moveDatabase(path, setAside);
    removeDatabase(path);
    commitFile(draft, path);
    return { ...restored, setAside };
  });
}

function supersedeFeed(path: string, floor: number, newKey: boolean): Restored {
  const authority = new Authority(path);
  try {
    return authority.write(OPERATOR, { action: "record.restore" }, (tx) => {
      const fromRevision = tx.outbox.revision();
      const revision = tx.outbox.restart(floor);
      const pem = newKey ? generateSigningKey() : undefined;
      if (pem) tx.db.run("UPDATE state SET signing_key = ?", pem);
      const publicKey = formatPublicKey(pem ? parseSigningKey(pem) : tx.outbox.signingKey);
      tx.audit({ before: { revision: fromRevision }, after: { publicKey }, revision });
      return { fromRevision, revision, publicKey };
    });
  } finally {
    authority.close();
  }
}

/** Lends `use` a copy of a sound record, beside `destination` and under a name that no other file has. */
function withCopy<T>(source: string, destination: string, use: (draft: string) => T): T {
  checkRecord(source);
  const draft = `${destination}.${randomUUID()}.partial`;
  writeFileSync(draft, "", { mode: 0o600, flag: "wx" });
  try {
    reading(source, (db) => db.run("VACUUM INTO ?", draft));
    return use(draft);
  } finally {
    removeDatabase(draft);
  }
}

function highestRevisionIn(directory: string): number {
  if (!existsSync(recordPath(directory))) return 0;
  try {
    const highest = reading(existingRecordPath(directory), (db) => db.value<number>(HIGHEST_SEEN));
    return Number.isSafeInteger(highest) ? Number(highest) : 0;
  } catch (error) {
    if (isDamage(error)) return 0;
    throw error;
  }
}

function reading<T>(path: string, read: (db: RecordDb) => T): T {
  const db = new RecordDb(path, "read");
  try {
    return read(db);
  } finally {
    db.close();
  }
}
