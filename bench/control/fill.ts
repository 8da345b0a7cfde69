import { join } from "node:path";
import { PostgresEngine } from "../../src/control/store/postgres/postgres-engine.js";
import { SqliteEngine } from "../../src/control/store/sqlite/sqlite-engine.js";
import { type Records, using } from "../../src/control/store/store.js";
import type { Platform } from "../../test/support/sandbox.js";
import { staffRow } from "../staff-row.js";

const BATCH_SIZE = 2000;
const DOMAINS_PER_ORGANIZATION = 12;
/** It holds a third of all domains. */
export const LARGE = "large";

const INDEXES = {
  sqlite: `SELECT name, sql FROM sqlite_schema WHERE type = 'index' AND tbl_name IN ('domains', 'audit') AND sql IS NOT NULL`,
  postgres: `SELECT indexname AS name, indexdef AS sql FROM pg_indexes
    WHERE tablename IN ('domains', 'audit') AND indexname NOT LIKE '%pkey'`,
};
const AUDIT_EACH_DOMAIN = `INSERT INTO audit
  SELECT (SELECT max(id) FROM audit) + row_number() OVER (), verified_at, 'staff', '', 'policy.import', organization, domain,
    '', '', '{"policy":"' || policy || '","verifiedBy":"staff"}', '', '', revision FROM domains`;

/** The names rise with the index, which makes them quick to store. */
export function filledDomain(index: number, domains: number): string {
  return `${Math.floor((index / domains) * 36 ** 6)
    .toString(36)
    .padStart(6, "0")}-corp.example`;
}

/** Writes verified domains, their organizations and connectors, and an audit entry each, into a record that is not in use. */
export function fill({ databaseUrl, control }: Platform, domains: number): Promise<void> {
  const url = databaseUrl ? new URL(databaseUrl) : undefined;
  const engine = url
    ? new PostgresEngine({
        settings: () => ({
          host: url.hostname,
          port: Number(url.port),
          database: url.pathname.slice(1),
          user: "postgres",
        }),
        applicationName: "benchmark",
        patient: true,
      })
    : new SqliteEngine(join(control.directory, "record.db"));
  return using(engine, (store) =>
    store.write(async (records) => {
      const { connection, flavor } = records.session;
      // It skips the checks of foreign keys.
      if (url)
        await connection.script(
          "SET session_replication_role = replica; SET idle_in_transaction_session_timeout = 0",
        );
      const indexes = (await connection.query(INDEXES[flavor.name])).rows;
      for (const { name } of indexes) await connection.script(`DROP INDEX ${name}`);
      await addRows(records, domains);
      await connection.script(AUDIT_EACH_DOMAIN);
      for (const { sql } of indexes) await connection.script(String(sql));
      if (url) await connection.script("ANALYZE");
    }),
  );
}

async function addRows(records: Records, domains: number): Promise<void> {
  const names = Array.from({ length: Math.ceil(domains / DOMAINS_PER_ORGANIZATION) }, (_, n) => `org-${n}`);
  const all = [LARGE, ...names];
  await records.organizations.add(all.map((name) => ({ name, displayName: name })));
  await records.connectors.put(
    all.map((name) => ({
      name: `${name}-idp`,
      organization: name,
      displayName: name,
      issuerUrl: `https://${name}.example`,
    })),
  );
  const revision = await records.state.revision();
  const rowAt = (index: number): ReturnType<typeof staffRow> => {
    const domain = filledDomain(index, domains);
    const organization =
      index % 3 === 0 ? LARGE : `org-${(index + Math.floor(index / names.length)) % names.length}`;
    const policy = index % 10 === 0 ? "BLOCK_ALL" : index % 10 < 7 ? "SSO_ONLY" : "ALLOW_ALL";
    const connector = policy === "SSO_ONLY" ? `${organization}-idp` : "";
    return staffRow({ domain, policy, connector }, organization, revision);
  };
  for (let start = 0; start < domains; start += BATCH_SIZE) {
    const batch = Array.from({ length: Math.min(BATCH_SIZE, domains - start) }, (_, n) => rowAt(start + n));
    await records.session.connection.insert("domains", batch, "");
  }
}
