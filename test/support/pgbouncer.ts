import { chownSync, writeFileSync } from "node:fs";
import { POSTGRES_UID, query } from "./postgres.js";
import { freePort, Process, until } from "./processes.js";

/** Puts PgBouncer in front of a database of the sandbox's own PostgreSQL, and gives the URL through it. */
export async function startPgBouncer(sandbox, databaseUrl, settings) {
  const { directory } = await sandbox.postgres();
  const url = new URL(databaseUrl);
  const port = await freePort();
  const write = (kind, lines) => {
    const path = `${directory}/pgbouncer-${port}.${kind}`;
    writeFileSync(path, lines.join("\n"));
    if (POSTGRES_UID) chownSync(path, POSTGRES_UID, 0);
    return path;
  };
  const file = write("ini", [
    "[databases]",
    `* = host=127.0.0.1 port=${url.port}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = trust",
    `auth_file = ${write("users", [`"${url.username}" "${url.password}"`])}`,
    `admin_users = ${url.username}`,
    "ignore_startup_parameters = options",
    ...settings,
  ]);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const pooler = new Process("pgbouncer", [file], { uid: POSTGRES_UID, cwd: directory, env });
  sandbox.defer(() => pooler.stop());
  await until("PgBouncer to start", () => {
    if (!pooler.alive) throw new Error(`PgBouncer ended:\n${pooler.stderr}`);
    return pooler.stderr.includes("process up");
  });
  url.port = String(port);
  return { url: url.href, admin: (command) => query(new URL("/pgbouncer", url).href, command) };
}
