import pg from "pg";
import { invalid } from "../../../base/refusal.js";
import { StoreUnavailable } from "../engine.js";

/** Lost connections, a read-only or timed-out session, deadlock, lack of resources, lock waits, shutdown and I/O. */
const PASSING_STATES = /^(08|25006|25P0[34]|40|53|55P03|57|58)/;
/** PostgreSQL's text cannot hold a NUL. */
const BAD_TEXT_STATES = /^(22021|22P05)$/;

export function unavailable(cause: unknown): StoreUnavailable {
  return new StoreUnavailable(
    "DEPENDENCY_UNAVAILABLE",
    "the record's database is not available; try again",
    cause,
  );
}

export function outcomeUnknown(cause: unknown): StoreUnavailable {
  return new StoreUnavailable(
    "OUTCOME_UNKNOWN",
    "the record's database was lost during the commit, so this change may or may not have been made; " +
      "read it back, or repeat the call with the same request_id",
    cause,
  );
}

/** Tells a query that failed because of the database from one that failed because of what it asked. */
export function translate(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError) || PASSING_STATES.test(error.code ?? ""))
    return unavailable(error);
  return BAD_TEXT_STATES.test(error.code ?? "") ? invalid("the request has a control character") : error;
}
