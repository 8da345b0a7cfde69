import { existsSync, writeFileSync } from "node:fs";
import { stampFormat } from "../../../base/file-format.js";
import { commitFile, removeDatabase } from "../../../base/files.js";
import { Database } from "../../../base/sqlite.js";
import { formatPublicKey, generateSigningKey } from "../../../feed/keys.js";
import { recordPath } from "../../store/record-db.js";
import { RECORD_FORMAT, SCHEMA } from "../../store/schema.js";
import { issueStaffKey } from "../access/access-keys.js";
import { OPERATOR } from "../access/caller.js";
import { Authority } from "../authority.js";

/** Creates a record, its signing key and its first staff key. The caller holds the directory's lock. */
export function createRecord(directory: string): { publicKey: string; staffKey: string } {
  const path = recordPath(directory);
  if (existsSync(path)) throw new Error(`${directory} already holds a record, and it is never overwritten`);

  const draft = `${path}.new`;
  removeDatabase(draft);
  writeFileSync(draft, "", { mode: 0o600 });
  const db = new Database(draft);
  db.exec(`BEGIN; ${SCHEMA}`);
  stampFormat(db, RECORD_FORMAT);
  db.prepare("INSERT INTO state (signing_key) VALUES (?)").run(generateSigningKey());
  db.prepare("INSERT INTO revisions VALUES (?)").run(Date.now());
  db.exec("COMMIT").close();

  const authority = new Authority(draft);
  const staffKey = authority.write(OPERATOR, { action: "key.create" }, (tx) =>
    issueStaffKey(tx, "first staff key"),
  );
  authority.close();
  removeDatabase(path);
  commitFile(draft, path);
  return { publicKey: formatPublicKey(authority.outbox.signingKey), staffKey };
}
