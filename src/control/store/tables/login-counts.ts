import { type RawBuilder, type SqlBool, sql } from "kysely";
import { inBatches } from "../../../base/batches.js";
import type { InsightMode } from "../../../policy/impact.js";
import type { Tables } from "../schema.js";
import { COPY_ORDER } from "../schema.js";
import { Table } from "./table.js";

export interface InsightSettings {
  mode: InsightMode;
  /** Empty unless the mode is `people`. */
  privateKey: string;
  countingSince: number;
  peopleSince: number;
  /** The stream entries that were folded last. */
  foldedIds: string[];
}

export type DayRow = Tables["insight_days"];

/** How many logins each domain has had, by day, method and outcome, and how far those counts can be trusted. */
export class LoginCounts extends Table {
  async settings(): Promise<InsightSettings> {
    const row = await this.db.selectFrom("insight_state").selectAll().executeTakeFirst();
    if (!row) return { mode: "off", privateKey: "", countingSince: 0, peopleSince: 0, foldedIds: [] };
    return {
      mode: row.mode,
      privateKey: row.private_key,
      countingSince: row.counting_since,
      peopleSince: row.people_since,
      foldedIds: JSON.parse(row.folded_ids),
    };
  }

  putSettings({ mode, privateKey, countingSince, peopleSince, foldedIds }: InsightSettings): Promise<void> {
    const row = {
      id: 1,
      mode,
      private_key: privateKey,
      counting_since: countingSince,
      people_since: peopleSince,
      folded_ids: JSON.stringify(foldedIds),
    };
    return this.session.put("insight_state", [row], ["id"]);
  }

  /** No two of the rows may have one key. */
  async add(rows: DayRow[]): Promise<void> {
    const onConflict = `ON CONFLICT (${COPY_ORDER.insight_days}) DO UPDATE SET logins = insight_days.logins + excluded.logins`;
    for await (const batch of inBatches(rows))
      await this.session.connection.insert("insight_days", batch, onConflict);
  }

  of(domain: string, firstDay: number): Promise<DayRow[]> {
    return this.db
      .selectFrom("insight_days")
      .selectAll()
      .where("domain", "=", domain)
      .where("day", ">=", firstDay)
      .execute();
  }

  /** Keeps an organization's logins through a connector, but no longer as that connector's. */
  async detachConnector(organization: string, connector: string): Promise<void> {
    const own = sql<SqlBool>`${ofOrganization(organization)} AND connector = ${connector}`;
    const rows = await this.db.selectFrom("insight_days").selectAll().where(own).execute();
    if (rows.length === 0) return;
    await this.db.deleteFrom("insight_days").where(own).execute();
    await this.add(rows.map((row) => ({ ...row, connector: "" })));
  }

  async noteGap(day: number): Promise<void> {
    await this.session.connection.insert("insight_gaps", [{ day }], "ON CONFLICT DO NOTHING");
  }

  async gapDays(): Promise<number[]> {
    return (await this.db.selectFrom("insight_gaps").select("day").execute()).map(({ day }) => day);
  }
}

/** The tables of insight are keyed by domain first, so this finds an organization's rows without reading all. */
export function ofOrganization(organization: string): RawBuilder<SqlBool> {
  return sql`organization = ${organization} AND domain IN (SELECT domain FROM domains WHERE organization = ${organization})`;
}
