import pg from "pg";
import { ask, LOCKS } from "./client.js";
import { unavailable } from "./errors.js";

/** A writer that says nothing for this long has frozen or vanished, and loses the lock with its transaction. */
const SILENCE = "10s";
/** Short enough that the answer, either way, shows that the server is still there. */
const TURN = "1s";
const LOCK_TIMED_OUT = "55P03";

/** Read committed, so that what follows the lock sees the write before. */
export const BEGIN_WRITE = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL idle_in_transaction_session_timeout = '${SILENCE}'`;

const LOCK = `SET LOCAL lock_timeout = '${TURN}'; SELECT pg_advisory_xact_lock(${LOCKS.write}); SET LOCAL lock_timeout = 0`;

// PostgreSQL's own limit misses a client that stopped halfway through sending a statement or reading its rows.
const EVICT = `SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
  WHERE locktype = 'advisory' AND classid = 0 AND objid = ${LOCKS.write} AND granted
    AND datname = current_database() AND usename = current_user
    AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < clock_timestamp() - interval '${SILENCE}'`;

/** Takes the lock that orders all writes, in a transaction begun with BEGIN_WRITE that has done nothing else. */
export async function takeWriteLock(client: pg.ClientBase, timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  for (let script = LOCK; ; script = `ROLLBACK; BEGIN; ${EVICT}; COMMIT; ${BEGIN_WRITE}; ${LOCK}`) {
    try {
      await ask(client, script);
      return;
    } catch (error) {
      const waiting = error instanceof pg.DatabaseError && error.code === LOCK_TIMED_OUT;
      if (!waiting || performance.now() > deadline) throw unavailable(error);
    }
  }
}
