import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { CLI } from "../test/support/processes.js";
import type { Launch, Server } from "../test/support/servers.js";

export const SERVER_CORE = "0";
const LOAD_CORE = String(Math.min(1, cpus().length - 1));
const MS_PER_TICK = 10;

/** Runs a server on the measured core. Everything else inherits the load's core. */
export const ON_SERVER_CORE: Launch = { command: ["taskset", "-c", SERVER_CORE, process.execPath, CLI] };

export function pinThisProcess(): void {
  pin(process.pid, LOAD_CORE);
}

export function allowBothCores(server: Server): void {
  pin(server.process.child.pid, `${SERVER_CORE},${LOAD_CORE}`);
}

function pin(pid: number | undefined, cores: string): void {
  execFileSync("taskset", ["-a", "-p", "-c", cores, String(pid)]);
}

export function describeMachine(): string {
  const redis = /v=(\S+)/.exec(execFileSync("redis-server", ["--version"], { encoding: "utf8" }))?.[1];
  return `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}, Redis ${redis}`;
}

/** The most that the process has ever held resident. */
export function peakResidentMib(server: Server): number {
  return (
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${server.process.child.pid}/status`, "utf8"))?.[1]) /
    1024
  );
}

/** User and system time of all its threads so far. */
export function cpuMs(server: Server): number {
  const fields =
    readFileSync(`/proc/${server.process.child.pid}/stat`, "utf8").split(") ")[1]?.split(" ") ?? [];
  return (Number(fields[11]) + Number(fields[12])) * MS_PER_TICK;
}
