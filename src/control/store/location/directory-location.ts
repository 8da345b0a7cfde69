import { existsSync, statSync } from "node:fs";
import type { Clock } from "../../../base/clock.js";
import { lockDirectory } from "../../../base/directory-lock.js";
import { isDamage } from "../../../base/file-format.js";
import { commitFile, moveDatabase, removeDatabase } from "../../../base/files.js";
import { RECORD_FORMAT } from "../migrations/migrate.js";
import {
  checkRecordFile,
  copyRecordFile,
  enterWalMode,
  existingRecordPath,
  formatOf,
  readFile,
  recordPath,
  refuseIfMoved,
  withDraft,
  writeFile,
} from "../sqlite/record-file.js";
import { SqliteEngine } from "../sqlite/sqlite-engine.js";
import type { Records } from "../store.js";
import { Store, using } from "../store.js";
import { checkBackup } from "./backup.js";
import type { Keys, Lifecycle, RecordLocation, Restored } from "./record-location.js";
import { orUnusable, UnusableLocation } from "./record-location.js";

/** A record of this size is checked in about half a second. */
const QUICKLY_CHECKED_BYTES = 32 * 1024 * 1024;

/** A record in a SQLite file, in a directory that one process at a time may hold. */
export class DirectoryLocation implements RecordLocation {
  readonly #path: string;

  constructor(
    readonly name: string,
    private readonly lifecycle: Lifecycle,
  ) {
    this.#path = recordPath(name);
  }

  get exists(): boolean {
    return existsSync(this.#path);
  }

  create(): Promise<Keys> {
    return this.holding(async () => {
      if (this.exists)
        throw new UnusableLocation(`${this.name} already holds a record, and it is never overwritten`);
      await orUnusable(() => refuseIfMoved(this.name));
      return withDraft(this.#path, async (draft) => {
        const keys = await writeFile(draft, this.lifecycle.initialize);
        this.#install(draft);
        return keys;
      });
    });
  }

  open(clock?: Clock, deferCheck: boolean = false): ReturnType<RecordLocation["open"]> {
    return orUnusable(async () => {
      const path = existingRecordPath(this.name);
      const lock = lockDirectory(this.name);
      const format = await formatOf(path);
      const check = (): Promise<void> => orUnusable(() => checkRecordFile(path));
      const deferred = deferCheck && format === RECORD_FORMAT && statSync(path).size > QUICKLY_CHECKED_BYTES;
      if (!deferred) await check();
      if (format < RECORD_FORMAT) {
        const revision = await readFile(path, ({ state }) => state.revision());
        await withDraft(path, async (draft) => {
          copyRecordFile(path, draft);
          commitFile(draft, `${path}.format-${format}-${revision}`);
        });
        await writeFile(path, this.lifecycle.upgrade);
      }
      enterWalMode(path);
      const store = new Store(new SqliteEngine(path), clock);
      return { store, close: () => store.close().finally(lock.release), check: deferred ? check : undefined };
    });
  }

  async visit<T>(work: (store: Store) => Promise<T>): Promise<T> {
    return using(new SqliteEngine(await this.existingPath()), work);
  }

  async copyTo(file: string): Promise<void> {
    await checkRecordFile(await this.existingPath());
    copyRecordFile(this.#path, file);
  }

  restore(backup: string | undefined, newKey: boolean): Promise<Restored> {
    return this.holding(async () => {
      const source = backup ?? existingRecordPath(this.name);
      const floor = await this.#highestRevision();
      const format = await checkBackup(source);
      const supersede = (records: Records): Promise<Restored> =>
        this.lifecycle.supersedeFeed(records, floor, newKey);
      if (backup === undefined && format === RECORD_FORMAT) return writeFile(source, supersede);
      return withDraft(this.#path, async (draft) => {
        copyRecordFile(source, draft);
        const restored = await writeFile(draft, supersede);
        const setAside = this.exists ? `${this.#path}.before-${restored.revision}` : undefined;
        if (setAside) moveDatabase(this.#path, setAside);
        this.#install(draft);
        return { ...restored, setAside };
      });
    });
  }

  existingPath(): Promise<string> {
    return orUnusable(() => existingRecordPath(this.name));
  }

  /** Keeps every other process out meanwhile. */
  async holding<T>(work: () => Promise<T>): Promise<T> {
    const lock = await orUnusable(() => lockDirectory(this.name));
    try {
      return await work();
    } finally {
      lock.release();
    }
  }

  #install(draft: string): void {
    removeDatabase(this.#path);
    commitFile(draft, this.#path);
  }

  async #highestRevision(): Promise<number> {
    try {
      const highest = this.exists
        ? await readFile(existingRecordPath(this.name), ({ state }) => state.highestRevisionSeen())
        : 0;
      return Number.isSafeInteger(highest) ? highest : 0;
    } catch (error) {
      if (isDamage(error)) return 0;
      throw error;
    }
  }
}
