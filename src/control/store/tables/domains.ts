import { type SqlBool, sql } from "kysely";
import { inBatches } from "../../../base/batches.js";
import type { Policy } from "../../../policy/policy.js";
import {
  type Claim,
  CONNECTOR_COLUMNS,
  type Holding,
  isHolding,
  POLICY_COLUMNS,
  reverseLabels,
  selectClaims,
  toClaim,
  toPolicy,
  toRow,
} from "./domain-row.js";
import { Table } from "./table.js";

// Said this way, it keeps SQLite off the index of verified names, which lacks the other columns.
const VERIFIED = sql<SqlBool>`+verified_at IS NOT NULL`;

export interface PolicyFilter {
  organization?: string;
  connector?: string;
}

/** Claims on domains, and the policies of those that are verified. */
export class Domains extends Table {
  /** For claims that are not stored yet. Both engines take many of them faster than through `put`. */
  add(claims: Claim[]): Promise<void> {
    return this.session.put("domains", claims.map(toRow));
  }

  /** Stores each claim whole, in place of its organization's earlier one on that domain. */
  put(claims: Claim[]): Promise<void> {
    return this.session.put("domains", claims.map(toRow), ["domain", "organization"]);
  }

  async remove({ domain, organization }: Claim): Promise<void> {
    await this.db
      .deleteFrom("domains")
      .where("domain", "=", domain)
      .where("organization", "=", organization)
      .execute();
  }

  /** Every claim on any of these domains. */
  async claimsOn(domains: readonly string[]): Promise<Claim[]> {
    const claims: Claim[] = [];
    for await (const batch of inBatches(domains)) {
      const rows = await selectClaims(this.db)
        .where(this.session.flavor.among(sql.ref("domain"), batch))
        .execute();
      for (const row of rows) claims.push(toClaim(row));
    }
    return claims;
  }

  async holding(domain: string): Promise<Holding | undefined> {
    return (await this.claimsOn([domain])).find(isHolding);
  }

  async countPending(organization: string): Promise<number> {
    const query = this.db
      .selectFrom("domains")
      .select(sql<number>`count(*)`.as("count"))
      .where("verified_at", "is", null);
    return (await query.where("organization", "=", organization).executeTakeFirstOrThrow()).count;
  }

  /** The verified policies, in ascending pages. */
  async *policies(
    pageSize: number,
    { organization, connector }: PolicyFilter = {},
  ): AsyncGenerator<Policy[]> {
    let query = this.db
      .selectFrom("domains")
      .select([...POLICY_COLUMNS, ...CONNECTOR_COLUMNS])
      .where(VERIFIED);
    if (organization !== undefined) query = query.where("organization", "=", organization);
    if (connector !== undefined) query = query.where("connector", "=", connector);
    for (let after: string | undefined = ""; after !== undefined; ) {
      const page: Policy[] = (
        await query.where("domain", ">", after).orderBy("domain").limit(pageSize).execute()
      ).map(toPolicy);
      if (page.length > 0) yield page;
      after = page[pageSize - 1]?.domain;
    }
  }

  async firstPolicy(filter: PolicyFilter): Promise<Policy | undefined> {
    for await (const [policy] of this.policies(1, filter)) return policy;
    return undefined;
  }

  async subdomainsOf(domain: string, limit: number): Promise<Holding[]> {
    const stem = reverseLabels(domain);
    // "/" is the character after ".".
    const query = selectClaims(this.db).where("reversed", ">", `${stem}.`).where("reversed", "<", `${stem}/`);
    return (await query.where(VERIFIED).orderBy("reversed").limit(limit).execute())
      .map(toClaim)
      .filter(isHolding);
  }

  /** Those of these domains that have a verified subdomain. */
  async parentsAmong(domains: string[]): Promise<string[]> {
    const stems = this.session.flavor.listed(domains.map(reverseLabels));
    const { rows } = await sql<{ value: string }>`SELECT value FROM ${stems} WHERE (
      SELECT 1 FROM domains WHERE reversed > value || '.' AND reversed < value || '/' AND ${VERIFIED} LIMIT 1
    ) = 1`.execute(this.db);
    return rows.map(({ value }) => reverseLabels(value));
  }

  async dueBy(time: number, limit: number): Promise<Holding[]> {
    const query = selectClaims(this.db).where("enforce_at", "is not", null).where("enforce_at", "<=", time);
    return (await query.orderBy("enforce_at").limit(limit).execute()).map(toClaim).filter(isHolding);
  }

  /** Domains proved through DNS and last checked no later than `time`, the longest ago first. */
  async checkedBefore(time: number, limit: number): Promise<Claim[]> {
    const query = selectClaims(this.db)
      .where(sql<SqlBool>`verified_by = 'dns'`)
      .where("checked_at", "<=", time);
    return (await query.orderBy("checked_at").limit(limit).execute()).map(toClaim);
  }
}
