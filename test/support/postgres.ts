import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { freePort, Process, run, until } from "./processes.js";

/** PostgreSQL refuses to run as root. */
export const POSTGRES_UID = process.getuid?.() === 0 ? 65_534 : undefined;

/** Debian keeps the server's programs off the PATH. */
export function postgresProgram(name: string): string {
  const versions = existsSync("/usr/lib/postgresql") ? readdirSync("/usr/lib/postgresql") : [];
  const folders = versions
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => `/usr/lib/postgresql/${version}/bin`);
  return join(folders.find((folder) => existsSync(`${folder}/postgres`)) ?? "", name);
}

/** A PostgreSQL cluster of its own on loopback. */
export class PostgresServer {
  process!: Process;
  port = 0;
  readonly directory = mkdtempSync(join(tmpdir(), "dg-pg-"));
  #count = 0;

  /** The default skips flushes, which only a crash of the machine would show. */
  constructor(public settings: string[] = ["fsync=off"]) {
    if (POSTGRES_UID) chownSync(this.directory, POSTGRES_UID, 0);
  }

  async create(): Promise<this> {
    // A collation that is not bytewise, as most production databases have.
    const locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"];
    const args = ["-D", this.directory, "-U", "postgres", "--auth=trust", "--no-sync", ...locale];
    const { code, stderr } = await run(postgresProgram("initdb"), args, {
      uid: POSTGRES_UID,
      cwd: this.directory,
    });
    if (code !== 0) throw new Error(`initdb failed: ${stderr}`);
    this.port = await freePort();
    return this.start();
  }

  async start(): Promise<this> {
    const settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", ...this.settings];
    const args = [
      "-D",
      this.directory,
      "-p",
      String(this.port),
      ...settings.flatMap((setting) => ["-c", setting]),
    ];
    this.process = new Process(postgresProgram("postgres"), args, { uid: POSTGRES_UID, cwd: this.directory });
    await until("PostgreSQL to start", () => {
      if (!this.process.alive) throw new Error(`PostgreSQL ended:\n${this.process.stderr}`);
      return /ready to accept (read-only )?connections/.test(this.process.stderr);
    });
    return this;
  }

  /** Without a checkpoint or a word to its clients, so the next start recovers as from a crash. */
  stop(): Promise<number | null> {
    return this.process.stop("SIGQUIT");
  }

  async remove(): Promise<void> {
    if (this.process) await this.stop();
    rmSync(this.directory, { recursive: true, force: true });
  }

  /** Makes an empty database and a user who owns it and has no other right. Returns its URL. */
  async database(): Promise<string> {
    const name = `record${++this.#count}`;
    const admin = `postgres://postgres@127.0.0.1:${this.port}/postgres`;
    await query(admin, `CREATE USER ${name} PASSWORD 'secret'`);
    await query(admin, `CREATE DATABASE ${name} OWNER ${name}`);
    return `postgres://${name}:secret@127.0.0.1:${this.port}/${name}`;
  }
}

export async function query(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client({ connectionString: url, options: "-c search_path=domaingate" });
  await client.on("error", () => {}).connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}
