import type { Kysely } from "kysely";
import type { Tables } from "../schema.js";
import type { Session } from "../session.js";

/** Where a page of a list starts, and how many rows it may have. */
export interface Range<Key = string> {
  after: Key;
  limit: number;
}

export abstract class Table {
  protected readonly db: Kysely<Tables>;

  constructor(protected readonly session: Session) {
    this.db = session.db;
  }
}
