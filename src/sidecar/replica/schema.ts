import { crc32 } from "node:zlib";
import { DamagedFile, type FileFormat, versionOf } from "../../base/file-format.js";
import type { Database } from "../../base/sqlite.js";
import type { Policy, PolicyKind } from "../../policy/policy.js";

export const REPLICA_FORMAT: FileFormat = { name: "replica", applicationId: 0x44475250, version: 2 };

// SQLite has no checksums, and one flipped bit in a name would read as "no policy". So each row has a
// checksum and names the next domain, and a look-up that finds no row for its domain must find the row
// that spans the gap. The chain starts at a row for "" and ends at "~", which sorts after every domain.
export const SCHEMA = `
  CREATE TABLE policies (
    domain TEXT PRIMARY KEY,
    policy TEXT NOT NULL,
    connector TEXT NOT NULL,
    include_subdomains INTEGER NOT NULL,
    report_only INTEGER NOT NULL,
    next TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    issuer TEXT
  ) WITHOUT ROWID;
  CREATE TABLE state (revision INTEGER NOT NULL, public_key TEXT NOT NULL, checksum INTEGER NOT NULL);
`;
export const CHAIN_START = "";
export const CHAIN_END = "~";

export type Row = [
  domain: string,
  policy: PolicyKind,
  connector: string,
  includeSubdomains: number,
  reportOnly: number,
  next: string,
  checksum: number,
  /** Format 1 lacks the column. */
  issuer?: string | null,
];

export function holdsIssuers(db: Database): boolean {
  return versionOf(db) >= 2;
}

/** Returns a function that writes a policy's row, in the format that the file has. */
export function rowWriter(db: Database): (policy: Policy, next: string) => void {
  const withIssuer = holdsIssuers(db);
  const put = db.prepare<Row>(
    `INSERT OR REPLACE INTO policies VALUES (?, ?, ?, ?, ?, ?, ?${withIssuer ? ", ?" : ""})`,
  );
  return ({ domain, policy, connector, includeSubdomains, reportOnly, issuer }, next) => {
    const row: Row = [domain, policy, connector, +includeSubdomains, +reportOnly, next, 0];
    if (withIssuer) row.push(issuer || null);
    row[6] = checksumOf(row);
    put.run(...row);
  };
}

export function toPolicy(row: Row): Policy {
  const policy: Policy = {
    domain: row[0],
    policy: row[1],
    connector: row[2],
    includeSubdomains: row[3] === 1,
    reportOnly: row[4] === 1,
  };
  if (row[7]) policy.issuer = row[7];
  return policy;
}

/** Returns a function that finds the domain's row, or else the row that proves it has none. */
export function rowFinder(db: Database): (domain: string) => Row {
  const query = db
    .prepare<[string], Row>("SELECT * FROM policies WHERE domain <= ? ORDER BY domain DESC LIMIT 1")
    .raw();
  return (domain) => {
    const row = query.get(domain);
    if (row && hasRowTypes(row) && row[6] === checksumOf(row) && row[0] <= domain && domain < row[5])
      return row;
    throw new DamagedFile("a row of the replica is missing or fails its checksum");
  };
}

export interface ReplicaState {
  revision: number;
  publicKey: string;
}

export function stateReader(db: Database): () => ReplicaState {
  const query = db.prepare<[], [number, string, number]>("SELECT * FROM state").raw();
  return () => {
    const row = query.get();
    if (typeof row?.[0] !== "number" || typeof row[1] !== "string" || row[2] !== crc32(`${row[0]} ${row[1]}`))
      throw new DamagedFile("the replica's revision fails its checksum");
    return { revision: row[0], publicKey: row[1] };
  };
}

export function stateWriter(db: Database): (state: ReplicaState) => void {
  const [clear, put] = [db.prepare("DELETE FROM state"), db.prepare("INSERT INTO state VALUES (?, ?, ?)")];
  return ({ revision, publicKey }) => {
    clear.run();
    put.run(revision, publicKey, crc32(`${revision} ${publicKey}`));
  };
}

// One flipped bit turns a text into a blob of the same bytes, which keeps its checksum but equals no policy's name.
function hasRowTypes(row: Row): boolean {
  return (
    typeof row[0] === "string" &&
    typeof row[1] === "string" &&
    typeof row[2] === "string" &&
    typeof row[3] === "number" &&
    typeof row[4] === "number" &&
    typeof row[5] === "string" &&
    typeof (row[7] ?? "") === "string"
  );
}

// A row without an issuer has the same checksum in both formats.
function checksumOf(row: Row): number {
  const text = `${row[0]} ${row[1]} ${row[2]} ${row[3]} ${row[4]} ${row[5]}`;
  return crc32(row[7] ? `${text} ${row[7]}` : text);
}
