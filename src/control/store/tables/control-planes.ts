import { sql } from "kysely";
import { Table } from "./table.js";

/** What each control plane last said of itself. The times are the database's, since the control planes' may differ. */
export class ControlPlanes extends Table {
  /** False with SQLite, which has one control plane, on the same machine. */
  get shared(): boolean {
    return this.session.flavor.name === "postgres";
  }

  async databaseTime(): Promise<number> {
    if (!this.shared) return Date.now();
    const now = sql<number>`(extract(epoch FROM clock_timestamp()) * 1000)::bigint`;
    return (await this.db.selectNoFrom(now.as("now")).executeTakeFirstOrThrow()).now;
  }

  /** Newest first. */
  since(time: number): Promise<{ id: string; reported_at: number; report: string }[]> {
    const query = this.db.selectFrom("control_planes").selectAll().where("reported_at", ">=", time);
    return query.orderBy("reported_at", "desc").execute();
  }

  put(id: string, time: number, report: string): Promise<void> {
    return this.session.put("control_planes", [{ id, reported_at: time, report }], ["id"]);
  }

  async remove(id: string): Promise<void> {
    await this.db.deleteFrom("control_planes").where("id", "=", id).execute();
  }
}
