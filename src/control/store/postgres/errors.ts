import pg from "pg";
import { invalid, messageOf } from "../../../base/refusal.js";
import { StoreUnavailable } from "../engine.js";
import { certificateAdvice } from "./tls-settings.js";

/** Lost connections, a timed-out session, deadlock, lack of resources, lock waits, shutdown and I/O. */
const PASSING_STATES = /^(08|25P0[34]|40|53|55P03|57|58)/;
/** These last until an operator acts, so "try again" would mislead. */
const LASTING_STATES: Record<string, string> = {
  "25006":
    "the record's database is read-only, so nothing can be changed until an operator makes it writable",
  "42501":
    "the control plane's role lacks rights in the record's database; it must own the schema domaingate",
  "53100":
    "the disk of the record's database is full, so nothing can be changed until an operator makes room",
};
/** PostgreSQL's text cannot hold a NUL. */
const BAD_TEXT_STATES = /^(22021|22P05)$/;

export function unavailable(cause: unknown): StoreUnavailable {
  const advice = certificateAdvice(cause);
  return new StoreUnavailable(
    "DEPENDENCY_UNAVAILABLE",
    (cause instanceof pg.DatabaseError && LASTING_STATES[cause.code ?? ""]) ||
      (advice
        ? "the certificate of the record's database is not accepted"
        : "the record's database is not available; try again"),
    advice ? new Error(`${messageOf(cause)}; ${advice}`, { cause }) : cause,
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
  if (!(error instanceof pg.DatabaseError)) return unavailable(error);
  const { code = "" } = error;
  if (PASSING_STATES.test(code) || code in LASTING_STATES) return unavailable(error);
  return BAD_TEXT_STATES.test(code) ? invalid("the request has a control character") : error;
}
