import { Refusal } from "../../base/refusal.js";
import { Database } from "../../base/sqlite.js";
import { RecordDb } from "../store/record-db.js";
import type { Caller } from "./access/caller.js";
import { confirmCaller } from "./access/confirm-caller.js";
import { type Attempt, auditRefusal } from "./audit-log.js";
import { Outbox } from "./record/outbox.js";
import { Transaction } from "./transaction.js";

/**
 * The only way into the record. Work is synchronous and there is one writer, so the rules that a piece
 * of work checks still hold when it commits.
 */
export class Authority {
  readonly db: RecordDb;
  readonly outbox: Outbox;

  constructor(path: string) {
    this.db = new RecordDb(path, "write");
    this.outbox = new Outbox(this.db);
  }

  read<T>(caller: Caller, work: (tx: Transaction) => T): T {
    return this.#run(caller, { action: "read" }, work);
  }

  /** Commits the work with its audit entries, or rolls it back and audits the refusal. */
  write<T>(caller: Caller, attempt: Attempt, work: (tx: Transaction) => T): T {
    try {
      return this.db.transaction(() => this.#run(caller, attempt, work));
    } catch (error) {
      if (error instanceof Refusal) auditRefusal(this.db, caller, attempt, error);
      if (error instanceof Database.SqliteError && /^SQLITE_(FULL|IOERR|READONLY)/.test(error.code)) {
        throw new Refusal(
          "DEPENDENCY_UNAVAILABLE",
          `the record could not be written (${error.code}); check its disk`,
        );
      }
      throw error;
    }
  }

  close(): void {
    this.db.close();
  }

  #run<T>(caller: Caller, attempt: Attempt, work: (tx: Transaction) => T): T {
    confirmCaller(this.db, caller);
    return work(new Transaction(this.db, this.outbox, caller, attempt));
  }
}
