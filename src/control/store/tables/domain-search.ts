import { type Expression, type SqlBool, sql } from "kysely";
import { type Claim, selectClaims, toClaim } from "./domain-row.js";
import { type Range, Table } from "./table.js";

/** How many rows one page of a search may look at, so that a search without a match holds nobody up. */
export const MAX_SCANNED = 100_000;

export type ClaimKey = [domain: string, organization: string];

export interface ClaimFilter {
  /** Absent means every organization. */
  organizations?: string[];
  /** Absent means both. */
  verified?: boolean;
  /** A domain matches if a form of its name contains a text, or if it is one of `domains`. */
  search?: { ascii: string; unicode: string; domains: string[] };
}

export interface FoundClaims {
  claims: Claim[];
  /** Where the search stopped looking, if that was short of the end. */
  scannedTo?: ClaimKey;
}

/** Lists of claims, by domain and then organization. */
export class DomainSearch extends Table {
  /**
   * Several organizations are read one by one. Asked for all at once, a planner either sorts the million domains of
   * a large one or walks past everyone else's.
   */
  async find(filter: ClaimFilter, range: Range<ClaimKey>): Promise<FoundClaims> {
    const holders = filter.organizations ?? [undefined];
    const budget = Math.max(range.limit, Math.ceil(MAX_SCANNED / holders.length));
    let claims: Claim[] = [];
    let scannedTo: ClaimKey | undefined;
    for (const holder of holders) {
      const scope = [isAfter(range.after)];
      if (holder !== undefined) scope.push(sql`organization = ${holder}`);
      if (filter.verified === false) scope.push(sql`verified_at IS NULL`);
      const full = claims[range.limit - 1];
      let end = full ? keyOf(full) : scannedTo;
      const reach = filter.search && (await this.#keyAfter(end ? [...scope, isUpTo(end)] : scope, budget));
      if (reach) end = scannedTo = reach;
      claims = claims
        .filter((claim) => !end || compare(keyOf(claim), end) <= 0)
        .concat(await this.#matching(end ? [...scope, isUpTo(end)] : scope, filter, range.limit))
        .sort((a, b) => compare(keyOf(a), keyOf(b)))
        .slice(0, range.limit);
    }
    return { claims, scannedTo };
  }

  async #matching(
    scope: Expression<SqlBool>[],
    { verified, search }: ClaimFilter,
    limit: number,
  ): Promise<Claim[]> {
    const { contains } = this.session.flavor;
    let query = selectClaims(this.db).where((eb) => eb.and(scope));
    if (verified) query = query.where(sql<SqlBool>`+verified_at IS NOT NULL`);
    if (search) {
      const matches = [
        contains(sql.ref("domain"), search.ascii),
        // The first half spares a look at the row itself, where an index gives the name.
        sql<SqlBool>`(${contains(sql.ref("domain"), "xn--")} AND ${contains(sql.ref("unicode"), search.unicode)})`,
        ...search.domains.map((name) => sql<SqlBool>`domain = ${name}`),
      ];
      query = query.where((eb) => eb.or(matches));
    }
    return (await query.orderBy("domain").orderBy("organization").limit(limit).execute()).map(toClaim);
  }

  async #keyAfter(scope: Expression<SqlBool>[], count: number): Promise<ClaimKey | undefined> {
    const row = await this.db
      .selectFrom("domains")
      .select(["domain", "organization"])
      .where((eb) => eb.and(scope))
      .orderBy("domain")
      .orderBy("organization")
      .limit(1)
      .offset(count - 1)
      .executeTakeFirst();
    return row && [row.domain, row.organization];
  }
}

function isAfter([domain, organization]: ClaimKey): Expression<SqlBool> {
  return sql`domain >= ${domain} AND (domain > ${domain} OR organization > ${organization})`;
}

function isUpTo([domain, organization]: ClaimKey): Expression<SqlBool> {
  return sql`domain <= ${domain} AND (domain < ${domain} OR organization <= ${organization})`;
}

function keyOf({ domain, organization }: Claim): ClaimKey {
  return [domain, organization];
}

/** Both parts are ASCII, so this is the engines' order. */
function compare(a: ClaimKey, b: ClaimKey): number {
  const part = a[0] === b[0] ? 1 : 0;
  return a[part] < b[part] ? -1 : +(a[part] > b[part]);
}
