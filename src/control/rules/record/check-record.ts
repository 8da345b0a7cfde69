import { DamagedFile } from "../../../base/file-format.js";
import { RecordDb } from "../../store/record-db.js";
import { verifiedPolicyPages } from "../domains/domain-rows.js";

const PAGE_SIZE = 5000;

/** Reads the whole record. Whatever the control plane reads it will sign, so damage must be found first. */
export function checkRecord(path: string): void {
  const db = new RecordDb(path, "read");
  try {
    // Unlike quick_check, this holds each table against its indexes, and so notices a row that has gone.
    const result = db.value("PRAGMA integrity_check(1)");
    if (result !== "ok") throw new DamagedFile(`${path} is damaged (${result}); restore a sound backup`);
    for (const _page of verifiedPolicyPages(db, PAGE_SIZE)) {
      // Reading it is the check.
    }
  } finally {
    db.close();
  }
}
