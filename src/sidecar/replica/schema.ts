import { crc32 } from "node:zlib";
import { DamagedFile, type FileFormat } from "../../base/file-format.js";
import type { Database } from "../../base/sqlite.js";
import type { Policy, PolicyKind } from "../../policy/policy.js";

export const REPLICA_FORMAT: FileFormat = { name: "replica", applicationId: 0x44475250, version: 1 };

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
    checksum INTEGER NOT NULL
  ) WITHOUT ROWID;
  CREATE TABLE state (revision INTEGER NOT NULL, public_key TEXT NOT NULL, checksum INTEGER NOT NULL);
`;
export const PUT_ROW = "INSERT OR REPLACE INTO policies VALUES (?, ?, ?, ?, ?, ?, ?)";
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
];

const ROW_TYPES = ["string", "string", "string", "number", "number", "string", "number"];
const STATE_TYPES = ["number", "string", "number"];

export function toRow(policy: Policy, next: string): Row {
  const row: Row = [
    policy.domain,
    policy.policy,
    policy.connector,
    +policy.includeSubdomains,
    +policy.reportOnly,
    next,
    0,
  ];
  row[6] = checksumOf(row);
  return row;
}

export function toPolicy(row: Row): Policy {
  return {
    domain: row[0],
    policy: row[1],
    connector: row[2],
    includeSubdomains: row[3] === 1,
    reportOnly: row[4] === 1,
  };
}

/** Returns a function that finds the domain's row, or else the row that proves it has none. */
export function rowFinder(db: Database): (domain: string) => Row {
  const query = db
    .prepare<[string], Row>("SELECT * FROM policies WHERE domain <= ? ORDER BY domain DESC LIMIT 1")
    .raw();
  return (domain) => {
    const row = query.get(domain);
    if (row && hasTypes(row, ROW_TYPES) && row[6] === checksumOf(row) && row[0] <= domain && domain < row[5])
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
    if (!row || !hasTypes(row, STATE_TYPES) || row[2] !== crc32(`${row[0]} ${row[1]}`))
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
function hasTypes(row: unknown[], types: string[]): boolean {
  return types.every((type, column) => typeof row[column] === type);
}

function checksumOf(row: Row): number {
  return crc32(`${row[0]} ${row[1]} ${row[2]} ${row[3]} ${row[4]} ${row[5]}`);
}
