import { Worker } from "node:worker_threads";
import { Database } from "../../../base/sqlite.js";
import type { Mode, Row } from "../engine.js";
import type { SplitColumns } from "../split-columns.js";

export interface ThreadOptions {
  path: string;
  mode: Mode;
}

export type Command =
  | { kind: "close" }
  | { kind: "rollback"; connection: number }
  | { kind: "script"; connection: number; sql: string }
  | { kind: "query"; connection: number; sql: string; parameters: readonly unknown[] }
  | {
      kind: "insert";
      connection: number;
      table: string;
      count: number;
      columns: SplitColumns;
      /** Of the varying columns, row after row. */
      values: unknown[];
      onConflict: string;
    };

export interface Result {
  rows: Row[];
  changes: number;
}

export type Reply = Result | { error: string; code: string };

// A thread can only run compiled code. This path finds it from src/ as well as from dist/.
const ENTRY = new URL("../../../../dist/control/store/sqlite/thread-main.js", import.meta.url);

/** Runs SQLite off the main thread, on numbered connections that open at their first use. */
export class SqliteThread {
  #worker: Worker | undefined;
  #ended: string | undefined;
  readonly #pending: ((reply: Reply) => void)[] = [];

  constructor(private readonly options: ThreadOptions) {}

  async run(command: Command): Promise<Result> {
    // A new thread would not be in the transactions that the old one had begun.
    if (this.#ended) throw new Error(`the record's thread has ended: ${this.#ended}`);
    this.#worker ??= this.#start();
    this.#worker.postMessage(command);
    const reply = await new Promise<Reply>((resolve) => this.#pending.push(resolve));
    if ("rows" in reply) return reply;
    throw reply.code ? new Database.SqliteError(reply.error, reply.code) : new Error(reply.error);
  }

  async close(): Promise<void> {
    if (!this.#worker || this.#ended) return;
    const closed = this.run({ kind: "close" });
    this.#ended = "it was closed";
    await closed.finally(() => this.#worker?.terminate());
  }

  #start(): Worker {
    // An error event is left unheard: it ends the process, which then starts again with a working store.
    return new Worker(ENTRY, {
      workerData: this.options,
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    }).on("message", (reply: Reply) => this.#pending.shift()?.(reply));
  }
}
