import { until } from "../test/support/processes.js";
import type { Listed, Platform, Sandbox } from "../test/support/sandbox.js";
import type { RedisServer, Server } from "../test/support/servers.js";
import { ON_SERVER_CORE } from "./machine.js";
import type { Report } from "./report.js";
import { policyAt } from "./workload.js";

export const LONG_WAIT_MS = 600_000;

export interface Plan {
  rounds: number;
  seconds: number;
  /** Domains in the small and the large record, and in the large change. */
  small: number;
  large: number;
  largeChange: number;
  sidecars: number;
  /** Single changes in each round. */
  changes: number;
}

export interface Bench {
  plan: Plan;
  sandbox: Sandbox;
  report: Report;
}

export interface Site {
  redis: RedisServer;
  platform: Platform;
}

/** Redis and a control plane with this many domains, once a snapshot has them all. */
export async function startSite({ sandbox, plan }: Bench, domains: number): Promise<Site> {
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url);
  for (let start = 0; start < domains; start += plan.largeChange) {
    const length = Math.min(plan.largeChange, domains - start);
    await applyFile(
      platform,
      Array.from({ length }, (_, offset) => policyAt(start + offset)),
    )();
  }
  await forceSnapshot(platform);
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
  await platform.control.start();
  await until("a snapshot", () => platform.control.log.includes("published a snapshot"), LONG_WAIT_MS);
}

/** A sidecar with its default logging and metrics, whose log is read and thrown away. */
export async function startSidecar(platform: Platform): Promise<Server> {
  return discardLog(await (await platform.sidecar([], ON_SERVER_CORE)).ready());
}

export function discardLog(server: Server): Server {
  server.process.child.stdout?.removeAllListeners("data").resume();
  return server;
}

async function succeed(platform: Platform, args: string[]): Promise<void> {
  const { code, stderr } = await platform.cli(args);
  if (code !== 0) throw new Error(`domaingate ${args[0]} failed:\n${stderr}`);
}
