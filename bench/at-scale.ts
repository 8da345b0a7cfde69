import { statSync } from "node:fs";
import { Process, ROOT, until } from "../test/support/processes.js";
import type { Listed } from "../test/support/sandbox.js";
import type { Server } from "../test/support/servers.js";
import { LoadClient } from "./load-client.js";
import { peakResidentMib } from "./machine.js";
import {
  applyFile,
  type Bench,
  discardLog,
  forceSnapshot,
  LONG_WAIT_MS,
  type Site,
  startSidecar,
} from "./setup.js";
import { topRates } from "./turns.js";
import { domainAt, EVALUATE, logins, unaryBody } from "./workload.js";

const SLOW_ROUNDS = 3;

/** Start-up, throughput, memory and pauses on the large record. */
export async function measureAtScale(bench: Bench, small: Site, large: Site): Promise<void> {
  const { plan, report } = bench;
  const size = `${plan.large.toLocaleString("en")} domains`;
  const slowRounds = Math.min(SLOW_ROUNDS, plan.rounds);

  for (let round = 0; round < slowRounds; round++) {
    const startedAt = performance.now();
    const sidecar = await startSidecar(large.platform);
    report.add(`Ready from nothing, ${size}, s`, (performance.now() - startedAt) / 1000, "at most 20");
    await sidecar.process.stop("SIGTERM");
    // The clock starts once the process exists: forking this large one is slow, and no part of a sidecar's start.
    const listening = sidecar.start();
    const restartedAt = performance.now();
    discardLog(await (await listening).ready());
    report.add(
      `Ready from an existing replica, ${size}, s`,
      (performance.now() - restartedAt) / 1000,
      "at most 1",
    );
    await sidecar.process.stop("SIGTERM");
  }

  const [few, many] = [await startSidecar(small.platform), await startSidecar(large.platform)];
  const [fewClient, manyClient] = [clientOf(few, plan.small, plan), clientOf(many, plan.large, plan)];
  for (let round = 0; round <= plan.rounds; round++) {
    const [fewRate = 0, manyRate = 0] = await topRates([fewClient, manyClient], plan.seconds);
    if (round === 0) continue;
    report.add(`Calls a second, every call different, ${size}`, manyRate);
    report.add(
      `The same, over the rate at ${plan.small.toLocaleString("en")}`,
      manyRate / fewRate,
      "at least 0.9",
    );
  }
  report.add(
    "Peak resident memory through the first sync and that load, MiB",
    peakResidentMib(many),
    "at most 150",
  );
  report.add("The replica on disk, MiB", statSync(`${many.directory}/replica.db`).size / 2 ** 20);
  fewClient.close();
  manyClient.close();
  await few.process.stop("SIGTERM");

  for (let round = 0; round < slowRounds; round++) {
    // From the end of the record, and every one of them a change.
    const changed = Array.from(
      { length: plan.largeChange },
      (_, n): Listed => ({
        domain: domainAt(plan.large - 1 - n),
        policy: "SSO_ONLY",
        connector: `large-${round}`,
      }),
    );
    const apply = applyFile(large.platform, changed, "--wait", "--wait-timeout", "5m");
    report.add(
      `Longest pause while a change of ${plan.largeChange.toLocaleString("en")} domains applies, ms`,
      await longestPause(bench, many, apply),
      "at most 50",
    );
    report.add(
      "Longest pause while a snapshot loads, ms",
      await longestPause(bench, many, () => reload(large, many)),
      "at most 50",
    );
  }
  report.add("Peak resident memory after those too, MiB", peakResidentMib(many));
  await many.process.stop("SIGTERM");
}

function clientOf(sidecar: Server, domains: number, { large }: Bench["plan"]): LoadClient {
  return new LoadClient(sidecar.grpc, EVALUATE, logins(large / 10, domains).map(unaryBody));
}

/** The slowest answer while `work` runs, in milliseconds, with one call after another and a millisecond between. */
async function longestPause(
  { plan, sandbox }: Bench,
  sidecar: Server,
  work: () => Promise<void>,
): Promise<number> {
  const args = ["--import", "tsx", "bench/pause-probe.ts", sidecar.grpc, String(plan.large)];
  const probe = new Process(process.execPath, args, { cwd: ROOT });
  sandbox.defer(() => probe.stop());
  await probe.line(/^probing$/);
  await work();
  await probe.stop("SIGTERM");
  return Number(await probe.line(/^[\d.]+$/));
}

async function reload({ platform }: Site, sidecar: Server): Promise<void> {
  const before = await sidecar.metric("domaingate_resyncs_total");
  await forceSnapshot(platform);
  await until(
    "the sidecar to load the snapshot",
    async () => (await platform.staff.getRollout({ waitSeconds: 60 })).rollout?.complete,
    LONG_WAIT_MS,
  );
  if ((await sidecar.metric("domaingate_resyncs_total")) === before)
    throw new Error("the sidecar loaded no snapshot");
}
