import { type Expression, type SqlBool, sql } from "kysely";
import { type Claim, selectClaims, toClaim } from "./domain-row.js";
import { type Range, Table } from "./table.js";

/** How many rows one page of a search may look at, so that a search without a match holds nobody up. */
const MAX_SCANNED = 100_000;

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
  async find(
    { organizations, verified, search }: ClaimFilter,
    { after, limit }: Range<ClaimKey>,
  ): Promise<FoundClaims> {
    const { among, contains } = this.session.flavor;
    const [domain, organization] = after;
    const scope: Expression<SqlBool>[] = [
      sql`domain >= ${domain} AND (domain > ${domain} OR organization > ${organization})`,
    ];
    if (organizations?.length === 1) scope.push(sql`organization = ${organizations[0]}`);
    else if (organizations) scope.push(among(sql.ref("organization"), organizations));
    if (verified === false) scope.push(sql`verified_at IS NULL`);

    let query = selectClaims(this.db).where((eb) => eb.and(scope));
    if (verified) query = query.where(sql<SqlBool>`+verified_at IS NOT NULL`);
    const scannedTo = search && (await this.#keyAfter(scope, MAX_SCANNED));
    if (scannedTo)
      query = query.where(
        sql<SqlBool>`domain <= ${scannedTo[0]} AND (domain < ${scannedTo[0]} OR organization <= ${scannedTo[1]})`,
      );
    if (search) {
      const matches = [
        contains(sql.ref("domain"), search.ascii),
        contains(sql.ref("unicode"), search.unicode),
        ...search.domains.map((name) => sql<SqlBool>`domain = ${name}`),
      ];
      query = query.where((eb) => eb.or(matches));
    }
    const rows = await query.orderBy("domain").orderBy("organization").limit(limit).execute();
    return { claims: rows.map(toClaim), scannedTo };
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
