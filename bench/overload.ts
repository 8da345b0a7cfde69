import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../test/support/processes.js";
import type { Server } from "../test/support/servers.js";
import { Flood, PER_MESSAGE } from "./flood.js";
import { residentMib } from "./machine.js";
import { percentile } from "./report.js";
import { type Bench, type Site, startSidecar } from "./setup.js";
import { logins } from "./workload.js";

const TIMES_CAPACITY = 3;
/** Enough to keep the sidecar busy, and too few to be refused. */
const BUSY_LOGINS = 1600;

/** Finds a sidecar's capacity, and then offers it three times that, whatever it answers. */
export async function measureOverload(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, sandbox, report } = bench;
  const sidecar = await startSidecar(bench, platform);
  const flood = new Flood(sidecar.grpc, logins(2 * plan.small, plan.small), plan.small);
  sandbox.defer(() => flood.close());
  await capacityOf(flood, plan.seconds);
  const capacity = await capacityOf(flood, plan.seconds);
  report.add("Capacity on streams that keep it busy, logins a second", capacity);

  const seconds = 6 * plan.seconds;
  const startedAt = performance.now();
  const watching = watch(sidecar, startedAt + seconds * 1000);
  const gapMs = (1000 * PER_MESSAGE) / (TIMES_CAPACITY * capacity);
  flood.waits = [];
  for (let dueAt = startedAt; dueAt < startedAt + seconds * 1000; await sleep(1))
    for (; dueAt <= performance.now(); dueAt += gapMs) flood.send(dueAt);
  await until("the last results", () => flood.unanswered === 0);
  const took = (performance.now() - startedAt) / 1000;
  const { slowestCheck, memory } = await watching;

  const counted = await sidecar
    .metric('domaingate_call_errors_total{method="Evaluate",reason="OVERLOADED"}')
    .catch(() => 0);
  if (counted !== flood.refused)
    throw new Error(`${flood.refused} logins failed, and ${counted} count as overload`);
  report.add("Offered three times that: logins answered a second", flood.waits.length / took);
  report.add("Offered three times that: logins refused a second", flood.refused / took);
  report.add("Offered three times that: p50 of the answered, ms", percentile(flood.waits, 0.5));
  report.add("Offered three times that: p99 of the answered, ms", percentile(flood.waits, 0.99));
  report.add("Offered three times that: slowest `/readyz`, ms", slowestCheck);
  report.add(
    "Offered three times that: peak memory in the first half, MiB",
    Math.max(...memory.slice(0, Math.ceil(memory.length / 2))),
  );
  report.add(
    "Offered three times that: peak memory in the second half, MiB",
    Math.max(...memory.slice(Math.floor(memory.length / 2))),
  );
}

async function capacityOf(flood: Flood, seconds: number): Promise<number> {
  const startedAt = performance.now();
  flood.waits = [];
  for (; performance.now() - startedAt < seconds * 1000; await sleep(1))
    while (flood.unanswered < BUSY_LOGINS) flood.send(performance.now());
  await until("the last results", () => flood.unanswered === 0);
  return (1000 * flood.waits.length) / (performance.now() - startedAt);
}

async function watch(sidecar: Server, end: number): Promise<{ slowestCheck: number; memory: number[] }> {
  const memory: number[] = [];
  let slowestCheck = 0;
  for (; performance.now() < end; await sleep(100)) {
    const askedAt = performance.now();
    if ((await sidecar.get("/readyz")).status !== 200) throw new Error("the sidecar was not ready");
    slowestCheck = Math.max(slowestCheck, performance.now() - askedAt);
    memory.push(residentMib(sidecar));
  }
  return { slowestCheck, memory };
}
