import { type Expression, type SqlBool, sql } from "kysely";
import type { Session } from "../session.js";
import type { Range } from "./table.js";

/** How many audit entries one page may look at. */
export const MAX_ENTRIES_READ = 20_000;

export interface ChangedDomains {
  names: string[];
  /** Where it stopped looking, if that was short of the end. */
  scannedTo?: string;
}

/**
 * The domains that these organizations' audit entries name at later revisions. Nothing if such entries may be pruned.
 * It sorts those entries if they are few, and otherwise walks the log by domain, a stretch to a page.
 */
export async function changedDomains(
  { db, flavor }: Session,
  revision: number,
  organizations: string[] | undefined,
  { after, limit }: Range,
): Promise<ChangedDomains | undefined> {
  const state = await db.selectFrom("state").select("pruned_revision").executeTakeFirstOrThrow();
  if (revision < state.pruned_revision) return undefined;

  // The `||` and `+` hide a column from the planners, so that each query has one index to choose.
  const wanted = [sql<SqlBool>`revision + 0 > ${revision}`];
  if (organizations) wanted.push(flavor.among(sql`(organization || '')`, organizations));
  const namesIn = async (scope: Expression<SqlBool>, name: Expression<string>): Promise<string[]> => {
    const query = db.selectFrom("audit").select(sql<string>`${name}`.as("name")).distinct();
    const matching = query.where((eb) => eb.and([scope, sql<SqlBool>`${name} > ${after}`, ...wanted]));
    return (await matching.orderBy("name").limit(limit).execute()).map((row) => row.name);
  };
  const beyondReach = (
    scope: Expression<SqlBool>,
    column: "revision" | "organization" | "domain",
  ): Promise<{ value: string | number } | undefined> =>
    db
      .selectFrom("audit")
      .select(sql<string | number>`${sql.ref(column)}`.as("value"))
      .where(scope)
      .orderBy(column)
      .limit(1)
      .offset(MAX_ENTRIES_READ)
      .executeTakeFirst();

  const later = sql<SqlBool>`revision > 0 AND revision > ${revision}`;
  if (!(await beyondReach(later, "revision"))) return { names: await namesIn(later, sql`domain || ''`) };
  const theirs = organizations && flavor.among(sql.ref("organization"), organizations);
  if (theirs && !(await beyondReach(theirs, "organization")))
    return { names: await namesIn(theirs, sql`domain || ''`) };

  const scannedTo = (await beyondReach(sql`domain > ${after}`, "domain"))?.value as string | undefined;
  const stretch = scannedTo === undefined ? sql<SqlBool>`TRUE` : sql<SqlBool>`domain <= ${scannedTo}`;
  return { names: await namesIn(stretch, sql.ref("domain")), scannedTo };
}
