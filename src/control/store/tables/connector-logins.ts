import { sql } from "kysely";
import type { Tables } from "../schema.js";
import { Table } from "./table.js";

export type ConnectorLoginsRow = Tables["insight_connectors"];

/** What is known of the logins through each connector since it got its issuer. */
export class ConnectorLogins extends Table {
  /** Has an entry for each name, whether or not anything is known. */
  async of(names: string[]): Promise<Map<string, ConnectorLoginsRow>> {
    const rows = await this.db
      .selectFrom("insight_connectors")
      .selectAll()
      .where(this.session.flavor.among(sql.ref("connector"), names))
      .execute();
    return new Map([...names.map(noLogins), ...rows].map((row) => [row.connector, row]));
  }

  put(rows: ConnectorLoginsRow[]): Promise<void> {
    return this.session.put("insight_connectors", rows, ["connector"]);
  }

  async eraseAll(): Promise<void> {
    await this.db.deleteFrom("insight_connectors").execute();
  }
}

export function noLogins(connector: string): ConnectorLoginsRow {
  return { connector, issuer_revision: 0, login_at: 0, other_at: 0, other_issuer: "" };
}
