import { crc32 } from "node:zlib";
import { type Kysely, type SelectQueryBuilder, sql } from "kysely";
import { toUnicode } from "tr46";
import { DamagedFile } from "../../../base/file-format.js";
import { allowAll, type Policy } from "../../../policy/policy.js";
import type { Tables } from "../schema.js";

/** An organization's claim on a domain: pending, or verified and then with a policy. */
export interface Claim {
  domain: string;
  organization: string;
  /** What its TXT record must hold. Null for a domain that staff imported. */
  token: string | null;
  verifiedAt: number | null;
  verifiedBy: "dns" | "staff" | null;
  checkedAt: number | null;
  proofLostAt: number | null;
  /** The revision of its last change. */
  revision: number;
  policy?: Policy;
  /** When its report-only policy is to be enforced. */
  enforceAt?: number;
}

export type Holding = Claim & { policy: Policy };

type DomainRow = Tables["domains"];
export type FoundRow = DomainRow & { issuer: string | null; connector_display_name: string | null };
export const POLICY_COLUMNS = [
  "domain",
  "policy",
  "connector",
  "include_subdomains",
  "report_only",
  "checksum",
] as const;
/** What a policy takes from its connector. */
export const CONNECTOR_COLUMNS = [
  sql<string | null>`(SELECT issuer_url FROM connectors WHERE name = connector)`.as("issuer"),
  sql<
    string | null
  >`(SELECT display_name FROM connectors WHERE name = connector AND display_name <> name)`.as(
    "connector_display_name",
  ),
] as const;

export function selectClaims(db: Kysely<Tables>): SelectQueryBuilder<Tables, "domains", FoundRow> {
  return db.selectFrom("domains").selectAll().select(CONNECTOR_COLUMNS);
}

export function pendingClaim(domain: string, organization: string, token: string | null): Claim {
  return {
    domain,
    organization,
    token,
    verifiedAt: null,
    verifiedBy: null,
    checkedAt: null,
    proofLostAt: null,
    revision: 0,
    // V8 copies an object thirty times faster if the copy adds no field, which shows in a large import.
    policy: undefined,
    enforceAt: undefined,
  };
}

export function isHolding(claim: Claim): claim is Holding {
  return claim.policy !== undefined;
}

export function toClaim(row: FoundRow): Claim {
  return {
    domain: row.domain,
    organization: row.organization,
    token: row.token,
    verifiedAt: row.verified_at,
    verifiedBy: row.verified_by,
    checkedAt: row.checked_at,
    proofLostAt: row.proof_lost_at,
    revision: row.revision,
    policy: row.verified_at === null ? undefined : toPolicy(row),
    enforceAt: row.enforce_at ?? undefined,
  };
}

/** Only for a verified domain. Whatever is read may be signed, so every read checks the checksum. */
export function toPolicy(
  row: Pick<FoundRow, (typeof POLICY_COLUMNS)[number] | "issuer" | "connector_display_name">,
): Policy {
  const policy: Policy = {
    domain: row.domain,
    policy: row.policy,
    connector: row.connector ?? "",
    includeSubdomains: row.include_subdomains === 1,
    reportOnly: row.report_only === 1,
  };
  if (row.checksum !== checksumOf(policy))
    throw new DamagedFile("the record is damaged: a policy fails its checksum; restore a sound backup");
  if (row.issuer) policy.issuer = row.issuer;
  if (row.connector_display_name) policy.connectorDisplayName = row.connector_display_name;
  return policy;
}

export function toRow(claim: Claim): DomainRow {
  const { domain, policy = allowAll(domain) } = claim;
  return {
    domain,
    organization: claim.organization,
    reversed: domain.indexOf(".") === domain.lastIndexOf(".") ? null : reverseLabels(domain),
    unicode: unicodeFormOf(domain),
    token: claim.token,
    verified_at: claim.verifiedAt,
    verified_by: claim.verifiedBy,
    checked_at: claim.checkedAt,
    proof_lost_at: claim.proofLostAt,
    policy: policy.policy,
    connector: policy.connector || null,
    include_subdomains: +policy.includeSubdomains,
    report_only: +policy.reportOnly,
    enforce_at: claim.enforceAt ?? null,
    revision: claim.revision,
    checksum: claim.policy ? checksumOf(policy) : null,
  };
}

export function unicodeFormOf(domain: string): string | null {
  return domain.includes("xn--") ? toUnicode(domain).domain : null;
}

export function reverseLabels(domain: string): string {
  return domain.split(".").reverse().join(".");
}

function checksumOf({ domain, policy, connector, includeSubdomains, reportOnly }: Policy): number {
  return crc32(JSON.stringify([domain, policy, connector, includeSubdomains, reportOnly]));
}
