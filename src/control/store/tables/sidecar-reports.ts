import type { Tables } from "../schema.js";
import { Table } from "./table.js";

export type StoredReport = Tables["sidecar_reports"];

/** The reports that sidecars have sent to a control plane in place of Redis. */
export class SidecarReports extends Table {
  put(reports: StoredReport[]): Promise<void> {
    return this.session.put("sidecar_reports", reports, ["id"]);
  }

  /** Those that last beyond `now`, by the sidecar's id. */
  async current(now: number): Promise<Map<string, Uint8Array>> {
    const query = this.db.selectFrom("sidecar_reports").select(["id", "report"]);
    return new Map(
      (await query.where("expires_at", ">", now).execute()).map(({ id, report }) => [id, report]),
    );
  }
}
