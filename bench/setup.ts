import { CLI, Process, ROOT, until } from "../test/support/processes.js";
import type { Listed, Platform, Sandbox } from "../test/support/sandbox.js";
import type { RedisServer, Server } from "../test/support/servers.js";
import { fillRecord } from "./fill.js";
import { onServerCore } from "./machine.js";
import type { Report } from "./report.js";
import { policyAt } from "./workload.js";

export const LONG_WAIT_MS = 600_000;
/** Enough to name every connector. */
const MAX_IMPORTED = 1000;

export interface Plan {
  rounds: number;
  /** Of the measures that take many seconds each. */
  slowRounds: number;
  seconds: number;
  /** Domains in the small, the large and the huge record, and in the large change. */
  small: number;
  large: number;
  huge: number;
  largeChange: number;
  sidecars: number;
  /** Single changes in each round. */
  changes: number;
}

export interface Bench {
  plan: Plan;
  /** The binary that runs the sidecars and the empty handlers. */
  node: string;
  /** It needs Go. */
  withOpa: boolean;
  sandbox: Sandbox;
  report: Report;
}

export interface Site {
  redis: RedisServer;
  platform: Platform;
}

/** Redis and a control plane with this many domains, once a snapshot has them all. */
export async function startSite(
  { sandbox }: Pick<Bench, "sandbox">,
  domains: number,
  flags: string[] = [],
): Promise<Site> {
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url, flags);
  const imported = Array.from({ length: Math.min(domains, MAX_IMPORTED) }, (_, index) => policyAt(index));
  await applyFile(platform, imported)();
  await platform.control.process.stop("SIGTERM");
  if (domains > imported.length) fillRecord(platform, imported.length, domains);
  await redis.call("FLUSHALL");
  await startAndPublish(platform);
  return { redis, platform };
}

/** Writes a policy file, and returns the step that applies it. */
export function applyFile(platform: Platform, policies: Listed[], ...flags: string[]): () => Promise<void> {
  const rows = policies.map(({ domain, policy, connector }) => `${domain},${policy},${connector ?? ""}\n`);
  const file = platform.sandbox.file("policies.csv", `domain,policy,connector\n${rows.join("")}`);
  return () => succeed(platform, ["apply", file, "--assume-verified", "--yes", ...flags]);
}

/** A restore makes a revision that only a new snapshot leads to. */
export async function forceSnapshot(platform: Platform): Promise<void> {
  await platform.control.process.stop("SIGTERM");
  await succeed(platform, ["restore", "--in-place", "--data-dir", platform.control.directory]);
  await startAndPublish(platform);
}

async function startAndPublish({ control }: Platform): Promise<void> {
  await control.start();
  await until("a snapshot", () => control.log.includes("published a snapshot"), LONG_WAIT_MS);
}

/** A sidecar with its default logging and metrics, whose log is read and thrown away. */
export async function startSidecar({ node, sandbox }: Bench, platform: Platform): Promise<Server> {
  const sidecar = await platform.sidecar([], onServerCore(node, CLI));
  sandbox.defer(() => sidecar.process.stop("SIGTERM"));
  await until("a ready sidecar", async () => (await sidecar.get("/readyz")).status === 200, LONG_WAIT_MS);
  return discardLog(sidecar);
}

/** The empty handlers. */
export async function startFloor({
  node,
  sandbox,
}: Bench): Promise<Pick<Server, "grpc" | "http" | "process">> {
  const { command, env } = onServerCore(node, `${ROOT}bench/floor.js`);
  const floor = new Process(command[0] as string, command.slice(1), { env });
  sandbox.defer(() => floor.stop());
  return { ...JSON.parse(await floor.line(/"grpc":/)), process: floor };
}

export function discardLog(server: Server): Server {
  server.process.child.stdout?.removeAllListeners("data").resume();
  return server;
}

async function succeed(platform: Platform, args: string[]): Promise<void> {
  const { code, stderr } = await platform.cli(args);
  if (code !== 0) throw new Error(`domaingate ${args[0]} failed:\n${stderr}`);
}
