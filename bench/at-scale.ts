import { until } from "../test/support/processes.js";
import type { Listed } from "../test/support/sandbox.js";
import type { Server } from "../test/support/servers.js";
import { longestWait } from "./longest-wait.js";
import { peakResidentMib } from "./machine.js";
import { NodeClient } from "./node-client.js";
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
import { domainAt, logins } from "./workload.js";

/** Start-up, throughput and pauses on the large record. */
export async function measureAtScale(bench: Bench, small: Site, large: Site): Promise<void> {
  const { plan, report } = bench;
  const size = `${plan.large.toLocaleString("en")} domains`;
  const { slowRounds } = plan;

  for (let round = 0; round < slowRounds; round++) {
    const startedAt = performance.now();
    const sidecar = await startSidecar(bench, large.platform);
    report.add(`Ready from nothing, ${size}, s`, (performance.now() - startedAt) / 1000);
    await sidecar.process.stop("SIGTERM");
    // The clock starts once the process exists: forking this large one is slow, and no part of a sidecar's start.
    const listening = sidecar.start();
    const restartedAt = performance.now();
    discardLog(await (await listening).ready());
    report.add(`Ready from an existing replica, ${size}, s`, (performance.now() - restartedAt) / 1000);
    await sidecar.process.stop("SIGTERM");
  }

  const [few, many] = [await startSidecar(bench, small.platform), await startSidecar(bench, large.platform)];
  const [fewClient, manyClient] = [clientOf(few, plan.small, plan), clientOf(many, plan.large, plan)];
  for (let round = 0; round <= plan.rounds; round++) {
    const [fewRate = 0, manyRate = 0] = await topRates([fewClient, manyClient], plan.seconds);
    if (round === 0) continue;
    report.add(`Logins a second through the Node client, ${size}`, manyRate);
    report.add(`The same, over the rate at ${plan.small.toLocaleString("en")}`, manyRate / fewRate);
  }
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
      `A login's longest wait while a change of ${plan.largeChange.toLocaleString("en")} domains applies, ms`,
      await longestWait(bench.sandbox, many.grpc, plan.large, apply),
    );
    report.add(
      "A login's longest wait while a snapshot loads, ms",
      await longestWait(bench.sandbox, many.grpc, plan.large, () => reload(large, many)),
    );
  }
  report.add("Peak memory through those two, MiB", peakResidentMib(many));
  await many.process.stop("SIGTERM");
}

function clientOf(sidecar: Server, domains: number, { large }: Bench["plan"]): NodeClient {
  return NodeClient.gate(sidecar.grpc, logins(large / 10, domains));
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
