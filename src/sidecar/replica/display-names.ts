import { crc32 } from "node:zlib";
import type { Database } from "../../base/sqlite.js";
import type { Policy } from "../../policy/policy.js";

// Connectors' display names decide nothing, so they have a table that earlier releases pass over, and no new format.
// The row for "" holds the revision that the table was written at: a release that passes over it leaves that behind.
export const NAMES_SCHEMA = `
  CREATE TABLE display_names (connector TEXT PRIMARY KEY, text TEXT NOT NULL, checksum INTEGER NOT NULL) WITHOUT ROWID;
`;
const REVISION_ROW = "";

/** The display names of the connectors that a replica's policies name. */
export class DisplayNames {
  readonly #find: (key: string) => unknown[] | undefined;
  readonly #put: (key: string, text: string) => void;

  constructor(db: Database) {
    const find = db
      .prepare<[string], unknown[]>("SELECT text, checksum FROM display_names WHERE connector = ?")
      .raw();
    const put = db.prepare<[string, string, number]>("INSERT OR REPLACE INTO display_names VALUES (?, ?, ?)");
    this.#find = (key) => find.get(key);
    this.#put = (key, text) => void put.run(key, text, crc32(`${key} ${text}`));
  }

  /** Nothing where an earlier release has written the replica, at any time. Such a replica is built again. */
  static at(db: Database, revision: number): DisplayNames | undefined {
    if (!db.prepare("SELECT 1 FROM sqlite_master WHERE name = 'display_names'").get()) return undefined;
    const names = new DisplayNames(db);
    return names.of(REVISION_ROW) === String(revision) ? names : undefined;
  }

  /** Empty where there is none, or it is damaged. */
  of(connector: string): string {
    const [text, checksum] = this.#find(connector) ?? [];
    return typeof text === "string" && checksum === crc32(`${connector} ${text}`) ? text : "";
  }

  note({ connector, connectorDisplayName = "" }: Policy): void {
    if (connector !== "" && this.of(connector) !== connectorDisplayName)
      this.#put(connector, connectorDisplayName);
  }

  stamp(revision: number): void {
    this.#put(REVISION_ROW, String(revision));
  }
}
