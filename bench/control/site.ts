import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { CLI, until } from "../../test/support/processes.js";
import { decisions, type Platform, type Sandbox } from "../../test/support/sandbox.js";
import type { Launch, RedisServer, Server } from "../../test/support/servers.js";
import { onServerCore } from "../machine.js";
import type { Report } from "../report.js";

export const ENGINES = { sqlite: "SQLite", postgres: "PostgreSQL" };
export const LONG_WAIT_MS = 600_000;
const PROBE_PAUSE_MS = 20;
const MS_PER_TICK = 10;
const AS_IN_THE_IMAGE: Launch = { env: onServerCore(process.execPath, CLI).env };

export interface Plan {
  /** In the large record, and in each import. */
  domains: number;
  imported: number;
  /** Simulated ones, which lose Redis. */
  sidecars: number;
  rounds: number;
}

export interface Run {
  plan: Plan;
  engine: keyof typeof ENGINES;
  sandbox: Sandbox;
  report: Report;
}

export async function startSite({
  sandbox,
  engine,
}: Run): Promise<{ platform: Platform; redis: RedisServer }> {
  // With its own defaults, so it flushes each commit.
  if (engine === "postgres") await sandbox.postgres([]);
  const redis = await sandbox.redis();
  return { redis, platform: await sandbox.platform(redis.url, [], AS_IN_THE_IMAGE, engine) };
}

export async function startSidecar(platform: Platform): Promise<Server> {
  const sidecar = await platform.sidecar(["--stale-after", "5s", "--decision-log", "off"]);
  await until("a ready sidecar", async () => (await sidecar.get("/readyz")).status === 200, LONG_WAIT_MS);
  return sidecar;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Asks again and again while the work runs, and returns the answers. */
export async function during<T>(work: Promise<unknown>, ask: () => Promise<T>): Promise<T[]> {
  let running = true;
  const stop = (): void => {
    running = false;
  };
  work.then(stop, stop);
  const answers: T[] = [];
  do {
    answers.push(await ask());
    await sleep(PROBE_PAUSE_MS);
  } while (running);
  await work;
  return answers;
}

export async function staleAnswersDuring(work: Promise<unknown>, sidecar: Server): Promise<number> {
  const client = decisions(sidecar);
  const answers = await during(work, () =>
    client.evaluate({ verifiedEmails: ["u@any.example"], method: LoginMethod.PASSKEY }),
  );
  return answers.filter(({ stale }) => stale).length;
}

/** User and system time of all its threads so far. */
export function cpuMs(server: Server): number {
  const fields =
    readFileSync(`/proc/${server.process.child.pid}/stat`, "utf8").split(") ")[1]?.split(" ") ?? [];
  return (Number(fields[11]) + Number(fields[12])) * MS_PER_TICK;
}
