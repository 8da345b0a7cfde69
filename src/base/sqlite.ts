import { createRequire } from "node:module";
import type BetterSqlite3 from "better-sqlite3";

const require = createRequire(import.meta.url);

// No one version serves every Node: 13 crashes without Node-API 10, which came in Node 22.14 and 23.6, and 12 aborts
// in garbage collection when it was compiled against Node 24.19 or later. They read and write the same files.
const PACKAGE = Number(process.versions.napi) >= 10 ? "better-sqlite3-13" : "better-sqlite3";

export const Database: typeof BetterSqlite3 = load();
export type Database = BetterSqlite3.Database;
export type Statement<Parameters extends unknown[] = unknown[]> = BetterSqlite3.Statement<Parameters>;

function load(): typeof BetterSqlite3 {
  try {
    return require(PACKAGE);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "MODULE_NOT_FOUND") throw cause;
    throw new Error(
      `Node ${process.versions.node} needs the package ${PACKAGE}, which is missing; install domaingate's dependencies again under this Node, the optional ones too`,
      { cause },
    );
  }
}
