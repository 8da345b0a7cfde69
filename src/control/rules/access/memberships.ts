import type { RecordDb } from "../../store/record-db.js";

export function organizationsOf(db: RecordDb, accountId: string): string[] {
  const sql = "SELECT organization FROM members WHERE account_id = ?";
  return db.all<{ organization: string }>(sql, accountId).map(({ organization }) => organization);
}
