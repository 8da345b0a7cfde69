import { dirname } from "node:path";
import type { Clock } from "../../../base/clock.js";
import { moveDatabase, syncToDisk } from "../../../base/files.js";
import { copyRecord } from "../copy-record.js";
import { StoreUnavailable } from "../engine.js";
import { knownFormat, migrate, RECORD_FORMAT } from "../migrations/migrate.js";
import type { PostgresOptions } from "../postgres/client.js";
import { refuseTransactionPooler } from "../postgres/pooler.js";
import { PostgresEngine } from "../postgres/postgres-engine.js";
import { analyze, createSchema, isConnected, setSchemaAside } from "../postgres/record-schema.js";
import { checkRecordFile, leaveWalMode, readFile, writeFile } from "../sqlite/record-file.js";
import type { Records } from "../store.js";
import { Store, using } from "../store.js";
import { checkBackup } from "./backup.js";
import type { Keys, Lifecycle, RecordLocation, Restored } from "./record-location.js";
import { orUnusable, UnusableLocation } from "./record-location.js";

const CONTROL_PLANE = "domaingate control";
const COMMAND = "domaingate command";

/** A record in PostgreSQL. */
export class DatabaseLocation implements RecordLocation {
  readonly name: string;

  constructor(
    private readonly settings: PostgresOptions["settings"],
    private readonly lifecycle: Lifecycle,
  ) {
    this.name = `the database ${settings().database}`;
  }

  create(): Promise<Keys> {
    return this.#connected((store) =>
      store.write(async (records) => {
        await this.#makeRoom(records);
        return this.lifecycle.initialize(records);
      }),
    );
  }

  open(clock?: Clock): ReturnType<RecordLocation["open"]> {
    return orUnusable(async () => {
      await this.#connected(async (store) => {
        if ((await store.read((records) => this.#existingFormat(records))) < RECORD_FORMAT)
          await store.write(this.lifecycle.upgrade);
      });
      const store = new Store(
        new PostgresEngine({
          settings: this.settings,
          applicationName: CONTROL_PLANE,
          format: RECORD_FORMAT,
        }),
        clock,
      );
      return { store, close: () => store.close() };
    });
  }

  visit<T>(work: (store: Store) => Promise<T>): Promise<T> {
    return this.#connected(async (store) => {
      await store.read((records) => this.#existingFormat(records));
      return work(store);
    });
  }

  async copyTo(file: string): Promise<void> {
    await this.visit((store) =>
      store.read((from) =>
        writeFile(file, async (to) => {
          await migrate(to.session, await from.session.connection.readFormat());
          await copyRecord(from, to);
        }),
      ),
    );
    await checkRecordFile(file);
    leaveWalMode(file);
  }

  async restore(backup: string | undefined, newKey: boolean): Promise<Restored> {
    if (backup !== undefined) await checkBackup(backup);
    return this.#connected((store) =>
      store.write(async (records) => {
        if (await isConnected(records, CONTROL_PLANE))
          throw new UnusableLocation(`${this.name} is in use by a control plane; stop them all first`);
        const exists = backup === undefined || (await records.session.connection.readFormat()) > 0;
        if (exists) await this.#existingFormat(records);
        const floor = exists ? await records.state.highestRevisionSeen() : 0;
        if (backup === undefined) return this.lifecycle.supersedeFeed(records, floor, newKey);
        const setAside = exists ? await setSchemaAside(records, Math.max(floor + 1, records.now)) : undefined;
        await this.#fill(records, backup);
        return { ...(await this.lifecycle.supersedeFeed(records, floor, newKey)), setAside };
      }),
    );
  }

  /**
   * Takes over a SQLite record whole, and returns its revision. The feed goes on from there, so sidecars notice nothing.
   * The file is renamed before the commit, since a control plane started on it would sign a second history with the same key.
   */
  async moveFrom(path: string): Promise<{ revision: number; setAside: string }> {
    await checkRecordFile(path);
    let setAside = "";
    try {
      return await this.#connected((store) =>
        store.write(async (records) => {
          await this.#fill(records, path);
          const revision = await this.lifecycle.completeMove(records);
          const renamed = `${path}.moved-${revision}`;
          moveDatabase(path, renamed);
          syncToDisk(dirname(path));
          setAside = renamed;
          return { revision, setAside };
        }),
      );
    } catch (error) {
      if (!setAside) throw error;
      throw new UnusableLocation(
        `${this.name} was lost during the commit. Start a control plane on it; if that finds no record, ` +
          `rename ${setAside} back to ${path} and move it again`,
      );
    }
  }

  /** Copies a file's record at the format that it has. */
  async #fill(to: Records, file: string): Promise<void> {
    await this.#makeRoom(to);
    await readFile(file, async (from) => {
      await migrate(to.session, await from.session.connection.readFormat());
      await copyRecord(from, to);
    });
    await analyze(to);
  }

  async #makeRoom(records: Records): Promise<void> {
    if ((await records.session.connection.readFormat()) > 0)
      throw new UnusableLocation(`${this.name} already holds a record, and it is never overwritten`);
    await orUnusable(() => createSchema(records));
  }

  async #existingFormat({ session }: Records): Promise<number> {
    const format = await orUnusable(() => knownFormat(session));
    if (format > 0) return format;
    throw new UnusableLocation(
      `${this.name} holds no record. Bring yours with \`domaingate move-record\` or \`restore\`. ` +
        "Only a new installation begins with `domaingate init`",
    );
  }

  async #connected<T>(work: (store: Store) => Promise<T>): Promise<T> {
    const options = { settings: this.settings, applicationName: COMMAND, patient: true };
    await orUnusable(() => refuseTransactionPooler(options));
    return using(new PostgresEngine(options), work).catch((error) => {
      throw error instanceof StoreUnavailable ? new UnusableLocation(error) : error;
    });
  }
}
