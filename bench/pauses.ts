import { until } from "../test/support/processes.js";
import type { Listed } from "../test/support/sandbox.js";
import type { Server } from "../test/support/servers.js";
import { longestWait } from "./longest-wait.js";
import { peakResidentMib } from "./machine.js";
import { applyFile, type Bench, forceSnapshot, LONG_WAIT_MS, type Site, startSidecar } from "./setup.js";
import { domainAt } from "./workload.js";

/** How long logins wait while the large record changes. */
export async function measurePauses(bench: Bench, large: Site): Promise<void> {
  const { plan, report } = bench;
  const { slowRounds } = plan;

  const many = await startSidecar(bench, large.platform);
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
  report.add("Peak resident memory through those two, MiB", peakResidentMib(many));
  await many.process.stop("SIGTERM");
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
