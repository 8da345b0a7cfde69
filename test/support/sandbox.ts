import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Client } from "@connectrpc/connect";
import { Database } from "../../src/base/sqlite.js";
import { DecisionService, LoginMethod, LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import { type ApplyPoliciesResponse, ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../src/policy/policy.js";
import { cli } from "./cli.js";
import { PostgresServer, query } from "./postgres.js";
import { freePort, type Outcome, type ProcessOptions, until } from "./processes.js";
import { connectClient } from "./rpc.js";
import { type Launch, RedisServer, Server } from "./servers.js";

/** Where `platform` keeps its record, unless it is told. vitest.config.ts runs some files once for each. */
export const ENGINE = process.env.TEST_ENGINE ?? "sqlite";

/** A temporary directory and the servers started in it. `close` ends them and removes it. */
export class Sandbox {
  readonly root = mkdtempSync(join(tmpdir(), "dg-"));
  readonly #cleanups: (() => unknown)[] = [];
  #count = 0;
  #postgres: Promise<PostgresServer> | undefined;

  defer(cleanup: () => unknown): void {
    this.#cleanups.unshift(cleanup);
  }

  directory(name: string = `d${++this.#count}`): string {
    mkdirSync(join(this.root, name), { recursive: true });
    return join(this.root, name);
  }

  file(name: string, content: string | Uint8Array): string {
    writeFileSync(join(this.root, name), content);
    return join(this.root, name);
  }

  async redis(args: string[] = [], port?: number): Promise<RedisServer> {
    const redis = new RedisServer(port ?? (await freePort()), this.directory(), args);
    this.defer(() => redis.process.stop());
    return redis.start();
  }

  /** A PostgreSQL of the sandbox's own, for a test that stops or configures it. It starts at the first call. */
  postgres(settings?: string[]): Promise<PostgresServer> {
    if (!this.#postgres) {
      const server = new PostgresServer(settings);
      this.defer(() => server.remove());
      this.#postgres = server.create();
    }
    return this.#postgres;
  }

  /** The URL of an empty database: in the sandbox's own PostgreSQL if it has one, and otherwise in the run's. */
  async database(): Promise<string> {
    if (this.#postgres || !process.env.TEST_DATABASES) return (await this.postgres()).database();
    const response = await fetch(process.env.TEST_DATABASES);
    if (!response.ok) throw new Error(await response.text());
    return response.text();
  }

  /** A server that has not been started yet. */
  server(command: string, directory: string, args: string[], launch?: Launch): Server {
    const server = new Server([command, "--data-dir", directory, ...args], directory, launch);
    this.defer(() => server.process?.stop());
    return server;
  }

  dev(args: string[] = [], launch?: Launch): Promise<Server> {
    return this.server("dev", this.directory(), ["--json", ...args], launch).start();
  }

  /** A new record and its control plane. */
  async platform(redisUrl: string, args: string[] = [], launch?: Launch, chosen?: string): Promise<Platform> {
    const engine = chosen ?? ENGINE;
    if (chosen === "postgres") await this.postgres();
    const directory = this.directory();
    const database = engine === "postgres" ? ["--database-url", await this.database()] : [];
    const { code, stdout, stderr } = await cli(["init", "--data-dir", directory, ...database, "--json"]);
    if (code !== 0) throw new Error(stderr);
    const { publicKey, staffKey } = JSON.parse(stdout);
    const control = await this.server(
      "control",
      directory,
      [...database, "--redis-url", redisUrl, ...args],
      launch,
    ).start();
    return new Platform(this, control, redisUrl, publicKey, staffKey);
  }

  async close(): Promise<void> {
    for (const cleanup of this.#cleanups.splice(0)) await cleanup();
    rmSync(this.root, { recursive: true, force: true });
  }
}

export type Listed = Pick<Policy, "domain" | "policy"> & Partial<Policy>;

/** A control plane, and what it takes to use it and to add sidecars. */
export class Platform {
  constructor(
    readonly sandbox: Sandbox,
    public control: Server,
    readonly redisUrl: string,
    readonly publicKey: string,
    readonly staffKey: string,
  ) {}

  get staff(): Client<typeof ManagementService> {
    return connectClient(ManagementService, this.control.http, this.staffKey);
  }

  get staffEnv(): Record<string, string> {
    return { DOMAINGATE_URL: `http://${this.control.http}`, DOMAINGATE_TOKEN: this.staffKey };
  }

  /** Empty on SQLite. */
  get databaseUrl(): string {
    const { args } = this.control;
    return args.includes("--database-url") ? (args[args.indexOf("--database-url") + 1] ?? "") : "";
  }

  /** Starts another control plane like the first, on its database or by another way to it. */
  anotherControl(databaseUrl: string = this.databaseUrl): Promise<Server> {
    const args = this.control.args.slice(3).map((arg) => (arg === this.databaseUrl ? databaseUrl : arg));
    return this.sandbox.server("control", this.sandbox.directory(), args, this.control.launch).start();
  }

  /** Runs a statement on the record, behind the control plane's back. */
  async sql(statement: string): Promise<unknown[]> {
    if (this.databaseUrl) return query(this.databaseUrl, statement);
    // SQLite's own wait would block a control plane in this process from ever releasing its lock.
    const db = new Database(join(this.control.directory, "record.db"), { timeout: 0 });
    return until("the write lock", () => {
      try {
        const prepared = db.prepare(statement);
        return prepared.reader ? prepared.all() : [prepared.run()];
      } catch (error) {
        if (!String(error).includes("database is locked")) throw error;
      }
    }).finally(() => db.close());
  }

  /** Runs a command that works on the record itself. */
  onRecord(...args: string[]): Promise<Outcome> {
    const place = this.databaseUrl
      ? ["--database-url", this.databaseUrl]
      : ["--data-dir", this.control.directory];
    return cli([...args, ...place, "--json"]);
  }

  /** Resolves once it listens, ready or not. */
  sidecar(args: string[] = [], launch?: Launch): Promise<Server> {
    const redis = args.includes("--redis-url") ? [] : ["--redis-url", this.redisUrl];
    return this.sandbox
      .server(
        "sidecar",
        this.sandbox.directory(),
        [...redis, "--public-key", this.publicKey, ...args],
        launch,
      )
      .start();
  }

  /** Imports policies as staff. */
  apply(policies: Listed[], waitSeconds: number = 0): Promise<ApplyPoliciesResponse> {
    const entries = policies.map((policy) => ({ policy: { ...policy, policy: LoginPolicy[policy.policy] } }));
    return this.staff.applyPolicies({ entries, assumeVerified: true, waitSeconds });
  }

  /** Runs an admin command as staff. */
  cli(args: string[], options?: ProcessOptions): Promise<Outcome> {
    return cli(args, { ...options, env: { ...this.staffEnv, ...options?.env } });
  }
}

export function decisions(sidecar: Server): Client<typeof DecisionService> {
  return connectClient(DecisionService, sidecar.http);
}

/** The reason a passkey login at the domain is refused with, or "allow". */
export async function verdict(sidecar: Server, domain: string): Promise<string> {
  const { reason } = await decisions(sidecar).evaluate({
    verifiedEmails: [`u@${domain}`],
    method: LoginMethod.PASSKEY,
  });
  return reason || "allow";
}
