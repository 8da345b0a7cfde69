import { crc32 } from "node:zlib";
import { DamagedFile } from "../../../base/file-format.js";
import type { Policy, PolicyKind, PolicyLookup } from "../../../policy/policy.js";
import type { RecordDb } from "../../store/record-db.js";

interface PolicyColumns {
  domain: string;
  policy: PolicyKind;
  connector: string | null;
  include_subdomains: number;
  report_only: number;
  checksum: number | null;
}

export interface DomainRow extends PolicyColumns {
  organization: string;
  token: string | null;
  verified_at: number | null;
  verified_by: "dns" | "staff" | null;
  proof_lost_at: number | null;
  revision: number;
}

/** Only for a verified domain. */
export function policyOf(row: PolicyColumns): Policy {
  const policy = {
    domain: row.domain,
    policy: row.policy,
    connector: row.connector ?? "",
    includeSubdomains: row.include_subdomains === 1,
    reportOnly: row.report_only === 1,
  };
  if (row.checksum === checksumOf(policy)) return policy;
  throw new DamagedFile("the record is damaged: a policy fails its checksum; restore a sound backup");
}

export function findVerified(db: RecordDb, domain: string): DomainRow | undefined {
  return db.get("SELECT * FROM domains WHERE domain = ? AND verified_at IS NOT NULL", domain);
}

/** The organization's claim on the domain, pending or verified. */
export function findClaim(db: RecordDb, domain: string, organization: string): DomainRow | undefined {
  return db.get("SELECT * FROM domains WHERE domain = ? AND organization = ?", domain, organization);
}

export function policyLookup(db: RecordDb): PolicyLookup {
  return (domain) => {
    const row = findVerified(db, domain);
    return row && policyOf(row);
  };
}

/** Every verified policy, in ascending pages. Reading a page checks its checksums. */
export function* verifiedPolicyPages(db: RecordDb, pageSize: number): Generator<Policy[]> {
  // The "+" keeps SQLite on the table itself, which is already in this order.
  const sql = `SELECT domain, policy, connector, include_subdomains, report_only, checksum FROM domains
    WHERE domain > ? AND +verified_at IS NOT NULL ORDER BY domain LIMIT ?`;
  for (let after: string | undefined = ""; after !== undefined; ) {
    const page: Policy[] = db.all<PolicyColumns>(sql, after, pageSize).map(policyOf);
    if (page.length > 0) yield page;
    after = page.at(-1)?.domain;
  }
}

export function verifiedSubdomains(db: RecordDb, domain: string, limit: number): DomainRow[] {
  const stem = reverseLabels(domain);
  // "/" is the character after ".".
  const sql =
    "SELECT * FROM domains WHERE reversed > ? AND reversed < ? AND +verified_at IS NOT NULL ORDER BY reversed LIMIT ?";
  return db.all(sql, `${stem}.`, `${stem}/`, limit);
}

/** Does nothing if the organization has a claim already. */
export function insertClaim(db: RecordDb, domain: string, organization: string, token: string | null): void {
  const reversed = domain.indexOf(".") === domain.lastIndexOf(".") ? null : reverseLabels(domain);
  const sql =
    "INSERT INTO domains (domain, organization, reversed, token) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING";
  db.run(sql, domain, organization, reversed, token);
}

export function markVerified(
  db: RecordDb,
  domain: string,
  organization: string,
  by: "dns" | "staff",
  now: number,
): void {
  const sql =
    "UPDATE domains SET verified_at = ?, checked_at = ?, verified_by = ? WHERE domain = ? AND organization = ?";
  db.run(sql, now, now, by, domain, organization);
}

export function storePolicy(db: RecordDb, organization: string, policy: Policy, revision: number): void {
  db.run(
    `UPDATE domains SET policy = ?, connector = ?, include_subdomains = ?, report_only = ?, checksum = ?, revision = ?
     WHERE domain = ? AND organization = ?`,
    policy.policy,
    policy.connector || null,
    +policy.includeSubdomains,
    +policy.reportOnly,
    checksumOf(policy),
    revision,
    policy.domain,
    organization,
  );
}

function reverseLabels(domain: string): string {
  return domain.split(".").reverse().join(".");
}

function checksumOf({ domain, policy, connector, includeSubdomains, reportOnly }: Policy): number {
  return crc32(JSON.stringify([domain, policy, connector, includeSubdomains, reportOnly]));
}
