// `npm run bench:fleet -- [--sidecars COUNT] [--domains COUNT]`. docs/development.md describes it.
import { setTimeout as sleep } from "node:timers/promises";
import type { Listed } from "../../test/support/sandbox.js";
import { readFlags, refuse } from "../flags.js";
import { inSandbox } from "../in-sandbox.js";
import { describeMachine, peakResidentMib } from "../machine.js";
import { format, percentile } from "../report.js";
import { applyFile, forceSnapshot } from "../setup.js";
import { domainAt, policyAt } from "../workload.js";
import { Fleet } from "./fleet.js";
import { type Load, lastPushBytes, loadDuring, redisInfo } from "./redis-load.js";

const MIB = 2 ** 20;
const MIB_PER_SIDECAR = 128;
const MIB_FOR_THE_REST = 1024;
/** The most that one policy file holds. */
const MAX_CHANGE = 100_000;
const REST_MS = 10_000;
const SMALL_CHANGES = 9;
/** Lets each change be timed alone, not behind the reports of the one before. */
const SETTLE_MS = 500;
const OUTAGE_MS = 5000;

const values = readFlags({
  sidecars: { type: "string", default: "100" },
  domains: { type: "string", default: "10000" },
});
const [size, domains] = [Number(values.sidecars), Number(values.domains)];
if (!Number.isInteger(size) || size < 1) refuse("--sidecars takes 1 or more");
if (!Number.isInteger(domains) || domains < 1000) refuse("--domains takes 1000 or more");
const room = Math.floor((process.availableMemory() / MIB - MIB_FOR_THE_REST) / MIB_PER_SIDECAR);
if (size > room) refuse(`the free memory holds ${Math.max(room, 0)} sidecars, not ${size}; lower --sidecars`);

const rows = [
  `| ${format(size)} sidecars, ${format(domains)} domains | Time | Load on Redis |`,
  "| --- | --: | --- |",
];
console.log(`${describeMachine(process.execPath)}\n`);
await inSandbox(async (sandbox) => {
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url);
  for (let start = 0; start < domains; start += MAX_CHANGE)
    await applyFile(platform, range(start, Math.min(start + MAX_CHANGE, domains)).map(policyAt))();
  await forceSnapshot(platform);
  const fleet = new Fleet(platform, size);
  const newest = async (): Promise<bigint> => (await platform.staff.getRollout({})).rollout?.revision ?? 0n;
  /** Returns the milliseconds from its acknowledgement until the last sidecar has it. */
  const changeOne = async (policy: Listed): Promise<number> => {
    const { rollout } = await platform.apply([policy]);
    const acknowledgedAt = performance.now();
    await fleet.reach(rollout?.revision ?? 0n);
    const ms = performance.now() - acknowledgedAt;
    await fleet.check([policy]);
    return ms;
  };

  const start = await loadDuring(redis, () => fleet.start());
  await fleet.check([...range(0, 10), domains - 1].map(policyAt));
  addRow("Every sidecar starting from nothing, at once", seconds(start), bytes(start.bytes));

  const rest = await loadDuring(redis, () => sleep(REST_MS));
  // Less the one that asks.
  const connections = (await redisInfo(redis))("connected_clients") - 1;
  addRow(
    "At rest",
    "",
    `${connections} connections; ${format(rest.commands / rest.seconds)} commands and ${bytes(rest.bytes / rest.seconds)} a second`,
  );

  const times: number[] = [];
  for (const index of range(0, SMALL_CHANGES)) {
    times.push(await changeOne({ domain: domainAt(index), policy: "SSO_ONLY", connector: "idp-2000" }));
    await sleep(SETTLE_MS);
  }
  addRow(
    "A change of one domain",
    `${format(percentile(times, 0.5))} ms`,
    `${bytes(await lastPushBytes(redis))} pushed`,
  );

  // Each gets the policy of the domain five places on, so that nearly all of them change.
  const moved = range(0, Math.min(domains, MAX_CHANGE)).map(
    (index): Listed => ({ ...policyAt(index + 5), domain: domainAt(index) }),
  );
  const apply = applyFile(platform, moved);
  const large = await loadDuring(redis, async () => {
    await apply();
    await fleet.reach(await newest());
  });
  const sampled = [...moved.slice(0, 10), ...moved.slice(-1)];
  await fleet.check(sampled);
  addRow(`A change of ${format(moved.length)} domains, with its import`, seconds(large), bytes(large.bytes));
  const redisMemory = (await redisInfo(redis))("used_memory");
  const redisPeak = (await redisInfo(redis))("used_memory_peak");

  await redis.process.stop();
  await sleep(OUTAGE_MS);
  await fleet.check(sampled);
  await redis.start();
  const restart = await loadDuring(redis, () => changeOne({ domain: domainAt(0), policy: "BLOCK_ALL" }));
  await fleet.check(sampled.slice(1));
  addRow(
    "From the start of an empty Redis until a new change is enforced",
    seconds(restart),
    bytes(restart.bytes),
  );
  addRow("Redis's memory", "", `${bytes(redisMemory)}, and ${bytes(redisPeak)} at its peak`);

  // The control plane must have found every one of them again.
  const { rollout } = await platform.staff.getRollout({ waitSeconds: 60 });
  if (!rollout?.complete || rollout.enforcing !== size)
    throw new Error(
      `the control plane counts ${rollout?.enforcing} of ${size} sidecars: ${rollout?.problem}`,
    );

  const peaks = fleet.sidecars.map(peakResidentMib);
  console.log(`${rows.join("\n")}

Every sidecar answered rightly after each step, and while Redis was down. They began ${fleet.logged("loading a snapshot")} loads of a snapshot.
A sidecar's memory peaked at ${format(percentile(peaks, 0.5))} MiB in the median, and at ${format(Math.max(...peaks))} MiB at most.`);
});

function addRow(...cells: string[]): void {
  rows.push(`| ${cells.join(" | ")} |`);
  console.error(`  ${cells.filter(Boolean).join(": ")}`);
}

function range(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, offset) => from + offset);
}

function seconds(load: Load): string {
  return `${format(load.seconds)} s`;
}

function bytes(count: number): string {
  return count < MIB ? `${format(count / 1024)} KiB` : `${format(count / MIB)} MiB`;
}
