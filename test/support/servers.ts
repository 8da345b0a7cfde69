import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { Redis } from "ioredis";
import { Process, QUICK_CLI, until } from "./processes.js";

const ANY_PORTS = ["--grpc-listen", "--http-listen", "--ops-listen"];

export interface Launch {
  /** What runs the command line, such as `taskset -c 0 node dist/cli/main.js`. */
  command?: string[];
  env?: Record<string, string>;
}

/** A domaingate server in a process of its own. After a restart its ports are new ones. */
export class Server {
  process!: Process;
  grpc = "";
  http = "";
  ops = "";
  /** Set by `dev` alone. */
  staffKey = "";

  constructor(
    public args: string[],
    readonly directory: string,
    readonly launch: Launch = {},
  ) {}

  /** Starts the process, without waiting for it. */
  spawn(): void {
    const ports = ANY_PORTS.filter((flag) => !this.args.includes(flag)).flatMap((flag) => [
      flag,
      "127.0.0.1:0",
    ]);
    const [command = "", ...prefix] = this.launch.command ?? [process.execPath, QUICK_CLI];
    this.process = new Process(command, [...prefix, ...this.args, ...ports], this.launch);
  }

  /** Resolves once it listens, ready or not. */
  async start(): Promise<this> {
    this.spawn();
    const { grpc, http, ops, staffKey = "" } = JSON.parse(await this.process.line(/"grpc":/));
    return Object.assign(this, { grpc, http, ops, staffKey });
  }

  async restart(signal?: NodeJS.Signals): Promise<this> {
    await this.process.stop(signal);
    return this.start();
  }

  async get(path: string): Promise<{ status: number; body: string }> {
    const socketPath = this.ops.startsWith("unix:") ? this.ops.slice("unix:".length) : undefined;
    const [response] = await once(
      get(`http://${socketPath ? "localhost" : this.ops}${path}`, { socketPath, agent: false }),
      "response",
    );
    return { status: response.statusCode, body: await text(response) };
  }

  async ready(): Promise<this> {
    await until(`${this.args[0]} to be ready`, async () => (await this.get("/readyz")).status === 200);
    return this;
  }

  /** `name` includes the labels, if there are any. */
  async metric(name: string): Promise<number> {
    const line = (await this.get("/metrics")).body
      .split("\n")
      .find((candidate) => candidate.startsWith(`${name} `));
    if (!line) throw new Error(`there is no metric ${name}`);
    return Number(line.slice(name.length));
  }

  /** Both output streams. */
  get log(): string {
    return this.process.stdout + this.process.stderr;
  }
}

export class RedisServer {
  process!: Process;

  /** `args` may start with the path of a configuration file. */
  constructor(
    readonly port: number,
    readonly directory: string,
    private readonly args: string[] = [],
  ) {}

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start(): Promise<this> {
    const port = this.args.includes("--tls-port") ? "0" : String(this.port);
    const common = ["--port", port, "--bind", "127.0.0.1", "--dir", this.directory];
    const storage = this.args.includes("--sentinel") ? [] : ["--save", "", "--repl-diskless-sync-delay", "0"];
    this.process = new Process("redis-server", [...this.args, ...common, ...storage]);
    await this.process.line(/Ready to accept connections|\+monitor master/);
    return this;
  }

  /** Runs commands on a connection of their own. */
  async use<T>(work: (redis: Redis) => Promise<T>): Promise<T> {
    const redis = new Redis({
      host: "127.0.0.1",
      port: this.port,
      protocol: 2,
      retryStrategy: null,
      enableReadyCheck: false,
    });
    redis.on("error", () => {});
    try {
      return await work(redis);
    } finally {
      redis.disconnect();
    }
  }

  call(command: string, ...args: (string | number | Buffer)[]): Promise<unknown> {
    return this.use((redis) => redis.call(command, ...args));
  }
}
