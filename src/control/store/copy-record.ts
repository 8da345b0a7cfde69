import { sql } from "kysely";
import type { Row } from "./engine.js";
import { COPY_ORDER } from "./schema.js";
import type { Records } from "./store.js";

const PAGE_SIZE = 2000;
/** Their rows can be megabytes each. */
const SMALL_PAGES = new Map([
  ["outbox", 50],
  ["requests", 50],
]);

/** Copies every lasting row into an empty record of the same format, on either engine. */
export async function copyRecord(from: Records, to: Records): Promise<void> {
  const present = await from.session.connection.tableNames();
  for (const [table, columns] of Object.entries(COPY_ORDER)) {
    if (!columns || !present.includes(table)) continue;
    const key = sql.join(columns.map((column) => sql.ref(column)));
    const limit = SMALL_PAGES.get(table) ?? PAGE_SIZE;
    for (let after = sql``; ; ) {
      const page = sql<Row>`SELECT * FROM ${sql.table(table)} ${after} ORDER BY ${key} LIMIT ${limit}`;
      const { rows } = await page.execute(from.session.db);
      const last = rows.at(-1);
      if (!last) break;
      await to.session.connection.insert(table, rows, "");
      after = sql`WHERE (${key}) > (${sql.join(columns.map((column) => last[column]))})`;
    }
  }
}
