import type { Connection } from "./engine.js";

const LARGE_INSERT = 1000;

/**
 * Runs a transaction's work. A large insert returns before it has run, so that the next rows are made meanwhile, and its
 * failure is thrown by the next statement, or at the end. Afterwards any statement that the work has left behind is
 * refused, since it would land in another's transaction.
 */
export async function guardConnection<T>(
  connection: Connection,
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
  const insert: Connection["insert"] = async (table, rows, onConflict) => {
    const inserted = connection.insert(table, rows, onConflict);
    if (rows.length < LARGE_INSERT) return inserted;
    unfinished = Promise.all([unfinished, inserted]).then(() => {});
    unfinished.catch(() => {});
  };
  try {
    const { query, script } = connection;
    const result = await work({
      ...connection,
      query: inTurn(query),
      script: inTurn(script),
      insert: inTurn(insert),
    });
    await unfinished;
    return result;
  } finally {
    ended = true;
    // A rollback is given little time, so it must not queue behind an insert.
    await unfinished?.catch(() => {});
  }
}
