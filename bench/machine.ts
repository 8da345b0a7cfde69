import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { ROOT } from "../test/support/processes.js";
import type { Launch, Server } from "../test/support/servers.js";

export const SERVER_CORE = "0";
const LOAD_CORE = String(Math.min(1, cpus().length - 1));

/** Runs a script on the measured core, with the image's options. Everything else inherits the load's core. */
export function onServerCore(node: string, script: string): Required<Launch> {
  const options = /^ENV NODE_OPTIONS="?([^"\n]*)/m.exec(readFileSync(`${ROOT}Dockerfile`, "utf8"))?.[1] ?? "";
  return { command: ["taskset", "-c", SERVER_CORE, node, script], env: { NODE_OPTIONS: options } };
}

export function versionOf(node: string): string {
  return execFileSync(node, ["--print", "process.versions.node"], { encoding: "utf8" }).trim();
}

export function pinThisProcess(): void {
  pin(process.pid, LOAD_CORE);
}

export function allowBothCores(server: Server): void {
  pin(server.process.child.pid, `${SERVER_CORE},${LOAD_CORE}`);
}

/** For good, the control plane then runs only on an idle core. Storing a sidecar's counts would stall the callers. */
export function giveWayToLoad({ control }: { control: Server }): void {
  execFileSync("chrt", ["--all-tasks", "--idle", "--pid", "0", String(control.process.child.pid)]);
}

function pin(pid: number | undefined, cores: string): void {
  execFileSync("taskset", ["-a", "-p", "-c", cores, String(pid)]);
}

export function describeMachine(node: string): string {
  const redis = /v=(\S+)/.exec(execFileSync("redis-server", ["--version"], { encoding: "utf8" }))?.[1];
  return `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${versionOf(node)}, Redis ${redis}`;
}

/** In all its threads. Linux counts in hundredths of a second. */
export function processorSeconds(server: Pick<Server, "process">): number {
  const stat = readFileSync(`/proc/${server.process.child.pid}/stat`, "utf8");
  const [user, system] = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

/** The most that the process has ever held resident. */
export function peakResidentMib(server: Pick<Server, "process">): number {
  return statusMib(server, "VmHWM");
}

export function residentMib(server: Pick<Server, "process">): number {
  return statusMib(server, "VmRSS");
}

/** All but the pages of files, which the kernel can drop and read again. */
export function unreclaimableMib(server: Pick<Server, "process">): number {
  return statusMib(server, "RssAnon") + statusMib(server, "RssShmem") + statusMib(server, "VmPTE");
}

function statusMib(server: Pick<Server, "process">, name: string): number {
  const status = readFileSync(`/proc/${server.process.child.pid}/status`, "utf8");
  return Number(new RegExp(`${name}:\\s+(\\d+)`).exec(status)?.[1]) / 1024;
}
