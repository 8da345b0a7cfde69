import type { Expression, RawBuilder, SqlBool } from "kysely";
import { messageOf, Refusal } from "../../base/refusal.js";

export type Mode = "read" | "write";
export type Row = Record<string, unknown>;

/** What the store needs from a database. */
export interface Engine {
  readonly flavor: Flavor;
  readonly leadership: Leadership;
  /** Set while the last transaction found that another process has changed the record's format. */
  readonly incompatibility?: string;
  /** A read sees one state throughout. Writes take turns, across processes too, and roll back if `work` throws. */
  transaction<T>(mode: Mode, work: (connection: Connection) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

/** A connection inside a transaction. */
export interface Connection {
  query(sql: string, parameters?: readonly unknown[]): Promise<{ rows: Row[]; changes: number }>;
  /** Runs statements that take no parameters. */
  script(sql: string): Promise<void>;
  /** Inserts rows that have the same columns. A query builder takes too long over a hundred thousand of them. */
  insert(table: string, rows: Row[], onConflict: string): Promise<void>;
  tableNames(): Promise<string[]>;
  /** 0 where there is no record. */
  readFormat(): Promise<number>;
  stampFormat(version: number): Promise<void>;
}

/** Where the two engines' SQL differs. */
export interface Flavor {
  name: "sqlite" | "postgres";
  /** Sorts bytewise, as snapshots and the replica's chain need. */
  text: string;
  integer: string;
  bytes: string;
  /** What ends a table with an integer key or none, and one with a text key. */
  table: string;
  keyedTable: string;
  /** A table with one column, `value`. However long the list, it is one parameter. */
  listed(values: readonly string[]): RawBuilder<unknown>;
  among(column: Expression<unknown>, values: readonly string[]): RawBuilder<SqlBool>;
  contains(column: Expression<unknown>, text: string): RawBuilder<SqlBool>;
}

/** Which of the control planes on one record publishes the feed and runs the timers. */
export interface Leadership {
  /** As last known. Whatever would do harm if two did it must ask `hold` instead. */
  readonly leading: boolean;
  /**
   * Proves that this process leads, and takes over if nobody does. A leader that stops asking loses its place. One that
   * says that it is not `fit` gives way to one that is. Without `fit`, what it last said stands.
   */
  hold(fit?: boolean): Promise<boolean>;
  /** Tells the leader that there is something to publish. It may be lost. */
  wakeLeader(): void;
  onWake(listener: () => void): void;
}

/** The database failed, not the caller. The driver's own words are for operators, and stay in `cause`. */
export class StoreUnavailable extends Refusal {
  constructor(
    reason: "DEPENDENCY_UNAVAILABLE" | "OUTCOME_UNKNOWN",
    message: string,
    override readonly cause: unknown,
  ) {
    super(reason, message);
  }
}

/** An error's message for a log or an operator's terminal. */
export function fullMessageOf(error: unknown): string {
  return error instanceof StoreUnavailable
    ? `${error.message} (${messageOf(error.cause)})`
    : messageOf(error);
}
