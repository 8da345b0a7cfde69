import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../../test/support/processes.js";
import { verdict } from "../../test/support/sandbox.js";
import { type Run, staleAnswersDuring, startSidecar, startSite, timed } from "./site.js";

/** From `kill -9` of the leader until a sidecar enforces a change that the other control plane took afterwards. */
export async function measureFailover(run: Run): Promise<void> {
  const { platform } = await startSite(run);
  const sidecar = await startSidecar(platform);
  let [leader, follower] = [platform.control, await platform.anotherControl()];
  for (let round = 0; round < run.plan.rounds; round++) {
    await until("a leader", () => leader.metric("domaingate_leading"));
    // So that the rounds strike at different moments between two heads.
    await sleep((1000 * round) / run.plan.rounds);
    platform.control = follower;
    const domain = `failover-${round}.example`;
    const failover = timed(async () => {
      await leader.process.stop("SIGKILL");
      await platform.apply([{ domain, policy: "BLOCK_ALL" }]);
      await until("the change to be enforced", async () => (await verdict(sidecar, domain)) !== "allow");
    });
    const stale = await staleAnswersDuring(failover, sidecar);
    run.report.add("Leader killed, until a new change is enforced, s", (await failover) / 1000);
    run.report.add("Stale answers meanwhile", stale);
    [leader, follower] = [follower, await leader.start()];
  }
}
