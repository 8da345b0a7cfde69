import type { SqlBool } from "kysely";
import { sql } from "kysely";
import type { Tables } from "../schema.js";
import { COPY_ORDER } from "../schema.js";
import { Table } from "./table.js";

/** The column that says how old a row is, in each table whose rows expire. */
const AGE_COLUMNS = {
  requests: "created_at",
  control_planes: "reported_at",
  uploads: "created_at",
  sign_ins: "ends_at",
  sidecar_reports: "expires_at",
  invitations: "expires_at",
  claim_watches: "ends_at",
  insight_days: "day",
  insight_gaps: "day",
  insight_people: "seen_at",
  insight_refusals: "seen_at",
  insight_erasures: "erased_at",
} as const satisfies { [Name in keyof Tables]?: keyof Tables[Name] };

export type ExpiringTable = keyof typeof AGE_COLUMNS;

export class Expired extends Table {
  /** Deletes about `limit` of the rows whose age column is below `before`, and returns how many. */
  async remove(
    table: ExpiringTable,
    before: number,
    limit: number = Number.MAX_SAFE_INTEGER,
  ): Promise<number> {
    const age = AGE_COLUMNS[table];
    const key = sql.join((COPY_ORDER[table] ?? [age]).map((column) => sql.ref(column)));
    const old = sql`SELECT ${key} FROM ${sql.table(table)} WHERE ${sql.ref(age)} < ${before} LIMIT ${limit}`;
    const query = this.db.deleteFrom(table).where(sql<SqlBool>`(${key}) IN (${old})`);
    return Number((await query.executeTakeFirstOrThrow()).numDeletedRows);
  }
}
