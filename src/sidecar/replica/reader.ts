import { checkFormat } from "../../base/file-format.js";
import { Database } from "../../base/sqlite.js";
import type { Policy } from "../../policy/policy.js";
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

/**
 * Reads the replica inside one long transaction, which moves only when told to. Whatever the writer is doing,
 * a run of synchronous look-ups sees exactly `state.revision`, and none of them takes a file lock.
 */
export class ReplicaReader {
  state: ReplicaState;
  readonly holdsIssuers: boolean;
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
      this.#find = rowFinder(this.#db);
    } catch (error) {
      this.#db.close();
      throw error;
    }
  }

  lookup(domain: string): Policy | undefined {
    const row = this.#find(domain);
    return row[0] === domain ? toPolicy(row) : undefined;
  }

  /** Moves on to the writer's last commit. */
  advance(): void {
    this.#db.exec("COMMIT; BEGIN");
    this.state = this.#readState();
  }

  close(): void {
    this.#db.close();
  }
}
