import { join } from "node:path";
import { Database } from "../src/base/sqlite.js";
import type { Platform } from "../test/support/sandbox.js";
import { staffRow } from "./staff-row.js";
import { policyAt } from "./workload.js";

/**
 * Adds the workload's domains from `start` up to `end` to a SQLite record that is not in use. Importing ten million
 * would take ten minutes. The earlier ones must have been imported, which made their organization and connectors.
 */
export function fillRecord({ control }: Platform, start: number, end: number): void {
  const db = new Database(join(control.directory, "record.db"));
  db.exec("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -2000000; BEGIN");
  const indexes = db
    .prepare<[], { name: string; sql: string }>(
      "SELECT name, sql FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'domains' AND sql IS NOT NULL",
    )
    .all();
  const revision = db.prepare<[], number>("SELECT max(revision) FROM domains").pluck().get() ?? 0;
  const rowAt = (index: number): object => staffRow(policyAt(index), "default", revision);
  const columns = Object.keys(rowAt(start));
  const insert = db.prepare(`INSERT INTO domains (${columns}) VALUES (${columns.map(() => "?")})`);

  for (const { name } of indexes) db.exec(`DROP INDEX ${name}`);
  for (let index = start; index < end; index++) insert.run(Object.values(rowAt(index)));
  for (const { sql } of indexes) db.exec(sql);
  db.exec("COMMIT; PRAGMA journal_mode = WAL");
  db.close();
}
