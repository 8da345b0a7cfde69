import { checkFormat } from "../../base/file-format.js";
import { Database } from "../../base/sqlite.js";
import type { Policy } from "../../policy/policy.js";
import { DisplayNames } from "./display-names.js";
import {
  holdsIssuers,
  REPLICA_FORMAT,
  type ReplicaState,
  type Row,
  rowFinder,
  stateReader,
  toPolicy,
} from "./schema.js";

const CACHE_KIB = 4096;
/** The most that SQLite allows. */
const MAX_MAPPED_BYTES = 0x7fff0000;
const MAX_KNOWN_NAMES = 10_000;

/**
 * Reads the replica inside one long transaction, which moves only when told to. Whatever the writer is doing,
 * a run of synchronous look-ups sees exactly `state.revision`, and none of them takes a file lock.
 */
export class ReplicaReader {
  state: ReplicaState;
  readonly holdsIssuers: boolean;
  readonly #names: DisplayNames | undefined;
  /** Those that were looked up at this revision, since a second query would slow every login under SSO_ONLY. */
  readonly #knownNames = new Map<string, string>();
  readonly #db: Database;
  readonly #find: (domain: string) => Row;
  readonly #readState: () => ReplicaState;

  constructor(path: string) {
    checkFormat(path, REPLICA_FORMAT);
    this.#db = new Database(path, { fileMustExist: true });
    try {
      this.#db.exec(`PRAGMA query_only = ON; PRAGMA cache_size = -${CACHE_KIB}; BEGIN`);
      this.#readState = stateReader(this.#db);
      this.state = this.#readState();
      this.holdsIssuers = holdsIssuers(this.#db);
      this.#names = DisplayNames.at(this.#db, this.state.revision);
      this.#find = rowFinder(this.#db);
    } catch (error) {
      this.#db.close();
      throw error;
    }
  }

  /** Whether it lacks something that the feed carries, because an earlier release wrote it. */
  get outdated(): boolean {
    return !this.holdsIssuers || !this.#names;
  }

  lookup(domain: string): Policy | undefined {
    const row = this.#find(domain);
    if (row[0] !== domain) return undefined;
    const policy = toPolicy(row);
    const displayName = policy.connector && this.#displayNameOf(policy.connector);
    if (displayName) policy.connectorDisplayName = displayName;
    return policy;
  }

  /**
   * Maps a file that outgrows the cache into memory, which saves a system call and a copy for each look-up. A mapped file
   * that cannot be read ends the process with SIGBUS, so call this only for one that was just checked or written.
   */
  mapIfLarge(): void {
    const [pages, pageSize] = ["page_count", "page_size"].map((name) =>
      this.#db.pragma(name, { simple: true }),
    );
    if (Number(pages) * Number(pageSize) > CACHE_KIB * 1024)
      this.#db.pragma(`mmap_size = ${MAX_MAPPED_BYTES}`);
  }

  /** Moves on to the writer's last commit. */
  advance(): void {
    this.#db.exec("COMMIT; BEGIN");
    this.#knownNames.clear();
    this.state = this.#readState();
  }

  close(): void {
    this.#db.close();
  }

  #displayNameOf(connector: string): string {
    let name = this.#knownNames.get(connector);
    if (name === undefined) {
      name = this.#names?.of(connector) ?? "";
      if (this.#knownNames.size < MAX_KNOWN_NAMES) this.#knownNames.set(connector, name);
    }
    return name;
  }
}
