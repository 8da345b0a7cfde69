import { existsSync, statSync } from "node:fs";
import { DamagedFile, stampFormat } from "../../base/file-format.js";
import { removeDatabase, syncToDisk } from "../../base/files.js";
import { Database } from "../../base/sqlite.js";
import { decodeEntries } from "../../feed/entries.js";
import { allowAll, type Policy } from "../../policy/policy.js";
import { changeApplier } from "./apply-changes.js";
import { DisplayNames, NAMES_SCHEMA } from "./display-names.js";
import {
  CHAIN_END,
  CHAIN_START,
  REPLICA_FORMAT,
  type ReplicaState,
  rowWriter,
  SCHEMA,
  stateReader,
} from "./schema.js";

const CHECKPOINT_BYTES = 4 * 1024 * 1024;

type Apply = (from: number, changes: Uint8Array[], state: ReplicaState) => void;

interface Build {
  db: Database;
  put: (policy: Policy, next: string) => void;
  names: DisplayNames;
  /** It is written once the domain after it is known. */
  last: Policy;
}

export interface ReplicaPaths {
  live: string;
  /** Where a new replica is built beside the live one. */
  next: string;
}

/** Every write to the replica. It blocks, so it runs on a thread of its own: see WriterThread. */
export class ReplicaWriter {
  #live: Database | undefined;
  /** Prepared at the first change, for as long as the live file is open. */
  #applyToLive: Apply | undefined;
  #build: Build | undefined;

  constructor(private readonly paths: ReplicaPaths) {}

  check(): void {
    const result = this.#openLive().pragma("quick_check(1)", { simple: true });
    if (result !== "ok") throw new DamagedFile(`SQLite's integrity check failed: ${result}`);
  }

  /** Applies changes to revision `from` as one transaction. Returns whether a checkpoint is due. */
  apply(from: number, changes: Uint8Array[], state: ReplicaState): boolean {
    this.#applyToLive ??= transactionOn(this.#openLive());
    this.#applyToLive(from, changes, state);
    return (statSync(`${this.paths.live}-wal`, { throwIfNoEntry: false })?.size ?? 0) > CHECKPOINT_BYTES;
  }

  checkpoint(): void {
    this.#openLive().pragma("wal_checkpoint(PASSIVE)");
  }

  closeLive(): void {
    this.#live?.close();
    this.#live = undefined;
    this.#applyToLive = undefined;
  }

  beginBuild(): void {
    this.discardBuild();
    const db = new Database(this.paths.next);
    try {
      // A file that is not finished is never used, so it needs no journal on disk.
      db.exec(
        `PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; PRAGMA cache_size = -2048; BEGIN; ${SCHEMA}${NAMES_SCHEMA}`,
      );
      stampFormat(db, REPLICA_FORMAT);
      this.#build = { db, put: rowWriter(db), names: new DisplayNames(db), last: allowAll(CHAIN_START) };
    } catch (error) {
      db.close();
      throw error;
    }
  }

  addChunk(chunk: Uint8Array): void {
    const build = this.#building();
    for (const policy of decodeEntries(chunk)) {
      if (typeof policy === "string") continue;
      if (policy.domain <= build.last.domain) throw new Error("the snapshot's domains are out of order");
      build.put(build.last, policy.domain);
      build.names.note(policy);
      build.last = policy;
    }
  }

  /** Leaves the new file closed and on disk, and the live one closed, ready for the swap. */
  finishBuild(changes: Uint8Array[], state: ReplicaState): void {
    const { db, put, names, last } = this.#building();
    put(last, CHAIN_END);
    changeApplier(db, names)(changes, state);
    db.exec("COMMIT; PRAGMA journal_mode = WAL");
    db.close();
    this.#build = undefined;
    syncToDisk(this.paths.next);
    // Otherwise the reader, as the last to close, would do this work on the thread that answers logins.
    this.#live?.pragma("wal_checkpoint(PASSIVE)");
    this.closeLive();
  }

  discardBuild(): void {
    this.#build?.db.close();
    this.#build = undefined;
    removeDatabase(this.paths.next);
  }

  #building(): Build {
    if (!this.#build) throw new Error("no replica is being built");
    return this.#build;
  }

  #openLive(): Database {
    if (!this.#live) {
      if (!existsSync(this.paths.live)) throw new DamagedFile("the replica's file has been removed");
      this.#live = new Database(this.paths.live, { fileMustExist: true });
      // The reader's transaction must move before a checkpoint can finish, so Replica times them.
      this.#live.exec(`PRAGMA synchronous = FULL; PRAGMA cache_size = -2048; PRAGMA wal_autocheckpoint = 0;
        PRAGMA journal_size_limit = ${CHECKPOINT_BYTES / 2}`);
    }
    return this.#live;
  }
}

function transactionOn(db: Database): Apply {
  const readState = stateReader(db);
  const applyChanges = changeApplier(db, DisplayNames.at(db, readState().revision));
  return db.transaction<Apply>((from, changes, state) => {
    // Otherwise an old copy put in the file's place would be stamped with a revision that it does not hold.
    if (readState().revision !== from) throw new DamagedFile("the replica's file has been replaced");
    applyChanges(changes, state);
  }).immediate;
}
