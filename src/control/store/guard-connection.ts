import type { Connection, Row } from "./engine.js";

const LARGE_INSERT = 1000;

/** What an engine has. */
export interface BareConnection extends Omit<Connection, "insert"> {
  /** Returns the step that runs the insert, so that its rows can be encoded while another statement runs. */
  prepareInsert(table: string, rows: Row[], onConflict: string): () => Promise<void>;
}

/**
 * Runs a transaction's work. A large insert returns before it has run, so that the next rows are made meanwhile, and its
 * failure is thrown by the next statement, or at the end. Afterwards any statement that the work has left behind is
 * refused, since it would land in another's transaction.
 */
export async function guardConnection<T>(
  { prepareInsert, ...connection }: BareConnection,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  let unfinished: Promise<void> | undefined;
  let ended = false;
  const inTurn =
    <Arguments extends unknown[], Result>(statement: (...args: Arguments) => Promise<Result>) =>
    async (...args: Arguments): Promise<Result> => {
      if (unfinished) await unfinished;
      if (ended) throw new Error("the transaction has ended");
      return statement(...args);
    };
  const insert = inTurn(async (run: () => Promise<void>, count: number): Promise<void> => {
    if (count < LARGE_INSERT) return run();
    unfinished = Promise.all([unfinished, run()]).then(() => {});
    unfinished.catch(() => {});
  });
  try {
    const { query, script } = connection;
    const result = await work({
      ...connection,
      query: inTurn(query),
      script: inTurn(script),
      insert: async (table, rows, onConflict) => {
        if (rows.length > 0) await insert(prepareInsert(table, rows, onConflict), rows.length);
      },
    });
    await unfinished;
    return result;
  } finally {
    ended = true;
    // A rollback is given little time, so it must not queue behind an insert.
    await unfinished?.catch(() => {});
  }
}
