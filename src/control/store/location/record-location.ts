import type { Clock } from "../../../base/clock.js";
import { fullMessageOf } from "../engine.js";
import type { Records, Store } from "../store.js";

export interface Keys {
  publicKey: string;
  staffKey: string;
}

export interface Restored {
  /** The backup's own revision. */
  fromRevision: number;
  revision: number;
  publicKey: string;
  /** Where the replaced record went, if there was one. */
  setAside?: string;
}

export interface OpenRecord {
  store: Store;
  close(): Promise<void>;
  /** The check, if it was deferred. Nothing may be changed or published until it has passed. */
  check?(): Promise<void>;
}

/** The rules that a location runs on a record, each inside a transaction that the location has opened. */
export interface Lifecycle {
  initialize(records: Records): Promise<Keys>;
  upgrade(records: Records): Promise<void>;
  /** `floor` is the highest revision of the record that is replaced, or 0 if there is none to read. */
  supersedeFeed(records: Records, floor: number, newKey: boolean): Promise<Restored>;
  /** Upgrades a record that has just been copied to another engine, and returns its revision. */
  completeMove(records: Records): Promise<number>;
}

/** Where a record lives, and what an operator can do to it as a whole. */
export interface RecordLocation {
  /** For messages. It holds no secret. */
  readonly name: string;
  /** Creates a record, its signing key and its first staff key. It never overwrites. */
  create(): Promise<Keys>;
  /** Checks and migrates the record for a control plane. With `deferCheck`, a check that takes long is left to the caller. */
  open(clock?: Clock, deferCheck?: boolean): Promise<OpenRecord>;
  /** Runs `work` on the record as it is, beside any control plane that runs on it. */
  visit<T>(work: (store: Store) => Promise<T>): Promise<T>;
  /** Copies the record at one revision into an empty SQLite file. */
  copyTo(file: string): Promise<void>;
  /** Makes a backup the record, or without one accepts the record as it is. */
  restore(backup: string | undefined, newKey: boolean): Promise<Restored>;
}

/** The place is unfit for the command: it is in use, out of reach, or holds no record or one too many. */
export class UnusableLocation extends Error {
  constructor(cause: unknown) {
    super(fullMessageOf(cause), { cause });
  }
}

export async function orUnusable<T>(work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new UnusableLocation(error);
  }
}
