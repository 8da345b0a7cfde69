import { readdirSync, statSync } from "node:fs";
import { query } from "../../test/support/postgres.js";
import type { Server } from "../../test/support/servers.js";
import { residentMib } from "../machine.js";
import type { Series } from "./flat.js";
import type { Site } from "./site.js";
import { TABLES } from "./tables.js";

const MIB = 2 ** 20;

export async function seriesOf(site: Site): Promise<Series[]> {
  return [
    ...ofProcess("First control plane", site.platform.control),
    ...ofProcess("Second control plane", site.second),
    ...ofSidecar("Sidecar", site.steady),
    ...ofSidecar("Sidecar without Redis", site.cutOff),
    ...ofRedis(site),
    ...(await ofPostgres(site)),
  ];
}

function ofProcess(name: string, server: Server): Series[] {
  const { pid } = server.process.child;
  return [
    { name: `${name}: live heap, MiB`, allowance: 0.5, read: () => liveMib(server, "main") },
    // Only this shows a leak in native code, such as SQLite's.
    { name: `${name}: resident memory, MiB`, allowance: 8, read: () => residentMib(server) },
    { name: `${name}: file descriptors`, allowance: 4, read: () => readdirSync(`/proc/${pid}/fd`).length },
  ];
}

function ofSidecar(name: string, server: Server): Series[] {
  const mibOf = (file: string): number => statSync(`${server.directory}/${file}`).size / MIB;
  return [
    ...ofProcess(name, server),
    { name: `${name}: writer's live heap, MiB`, allowance: 0.5, read: () => liveMib(server, "worker") },
    { name: `${name}: replica, MiB`, allowance: 0.1, read: () => mibOf("replica.db") },
    { name: `${name}: write-ahead log, MiB`, allowance: 2, read: () => mibOf("replica.db-wal") },
  ];
}

/** The last that heap-probe.cjs reported. */
function liveMib(server: Server, thread: "main" | "worker"): number {
  const reports = [...server.process.stderr.matchAll(new RegExp(`^live ${thread} (\\d+)\n`, "gm"))];
  return Number(reports.at(-1)?.[1]) / MIB;
}

function ofRedis({ redis }: Site): Series[] {
  const count = async (command: string, ...args: string[]): Promise<number> =>
    Number(await redis.call(command, ...args));
  const info = async (name: string): Promise<number> =>
    Number(new RegExp(`^${name}:(\\d+)`, "m").exec(String(await redis.call("INFO")))?.[1]);
  return [
    { name: "Redis: memory, MiB", allowance: 0.25, read: async () => (await info("used_memory")) / MIB },
    { name: "Redis: connections", allowance: 2, read: () => info("connected_clients") },
    { name: "Redis: keys", allowance: 2, read: () => count("DBSIZE") },
    { name: "Redis: changes", allowance: 50, read: () => count("XLEN", "domaingate:{feed}:changes") },
    { name: "Redis: snapshot chunks", allowance: 2, read: () => count("HLEN", "domaingate:{feed}:chunks") },
    {
      name: "Redis: insight reports",
      allowance: 2,
      read: () => count("XLEN", "domaingate:{insight}:logins"),
    },
  ];
}

async function ofPostgres({ platform }: Site): Promise<Series[]> {
  // Only the superuser may list the write-ahead log.
  const url = Object.assign(new URL(platform.databaseUrl), { username: "postgres" }).href;
  const number = (sql: string) => async (): Promise<number> =>
    Number(Object.values((await query(url, sql))[0] ?? {})[0]);

  const found = await query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'domaingate'");
  const unknown = found.map(({ tablename }) => String(tablename)).filter((name) => !(name in TABLES));
  if (unknown.length > 0) throw new Error(`say in bench/soak/tables.ts what limits ${unknown.join(", ")}`);

  const tables = Object.entries(TABLES);
  const sizes = tables.flatMap(([name, { slack }]) =>
    Number.isFinite(slack) ? [`pg_total_relation_size('${name}')`] : [],
  );
  // Midnight starts a new set of rows.
  const firstDay = "insight_days WHERE day = (SELECT min(day) FROM insight_days)";
  return [
    {
      name: "PostgreSQL: write-ahead log, MiB",
      // One segment.
      allowance: 16,
      read: number(`SELECT sum(size) / ${MIB} FROM pg_ls_waldir()`),
    },
    {
      name: "PostgreSQL: connections",
      allowance: 4,
      read: number("SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend'"),
    },
    {
      // A transaction that stays open would keep vacuum from reusing the space of deleted rows.
      name: "PostgreSQL: the bounded tables on disk, MiB",
      allowance: 2,
      read: number(`SELECT (${sizes.join(" + ")}) / ${MIB}.0`),
    },
    ...tables.map(([name, { slack }]) => ({
      name: `Rows in ${name}`,
      allowance: slack,
      read: number(`SELECT count(*) FROM ${name === "insight_days" ? firstDay : name}`),
    })),
  ];
}
