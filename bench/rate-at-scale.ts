import { Decision } from "../src/gen/domaingate/v1/decision_pb.js";
import { decisions } from "../test/support/sandbox.js";
import { giveWayToLoad, unreclaimableMib } from "./machine.js";
import { NodeClient } from "./node-client.js";
import { type Bench, discardLog, startFloor, startSidecar, startSite } from "./setup.js";
import { topRates } from "./turns.js";
import { confirmLoaded, logins } from "./workload.js";

/** A sidecar's start and rate with that many domains, in turns with one that has the small record. */
export async function measureRateAtScale(bench: Bench, domains: number): Promise<void> {
  const { plan, report, sandbox } = bench;
  const size = `${domains.toLocaleString("en")} domains`;
  const [small, large] = [await startSite(bench, plan.small), await startSite(bench, domains)];

  const startedAt = performance.now();
  const many = await startSidecar(bench, large.platform);
  report.add(`Ready from nothing, ${size}, s`, (performance.now() - startedAt) / 1000);
  await confirmLoaded(
    domains,
    async (login) => (await decisions(many).evaluate(login)).decision === Decision.ALLOW,
  );

  const [few, floor] = [await startSidecar(bench, small.platform), await startFloor(bench)];
  // So many that no round asks the same twice, or a processor's cache could hold what they read.
  const count = plan.large / 2;
  const varied = logins(count, plan.small);
  const clients = [
    NodeClient.gate(many.grpc, logins(count, domains)),
    NodeClient.gate(few.grpc, varied),
    NodeClient.gate(floor.grpc, varied),
  ];
  for (const client of clients) sandbox.defer(client.close);
  for (const { platform } of [small, large]) giveWayToLoad(platform);
  let memory = 0;
  // Round 0 is not counted.
  for (let round = 0; round <= plan.rounds; round++) {
    const [ours = 0, base = 0, empty = 0] = await topRates(clients, 2 * plan.seconds);
    memory = Math.max(memory, unreclaimableMib(many));
    if (round === 0) continue;
    report.compare(`Logins a second through the Node client, ${size}`, { ours, floor: empty });
    report.add(`The rate with ${size}, over that with ${plan.small.toLocaleString("en")}`, ours / base);
  }
  report.add(`Memory that the kernel cannot reclaim, ${size}, MiB`, memory);

  await many.process.stop("SIGTERM");
  // The clock starts once the process exists: forking this large one is slow, and no part of a sidecar's start.
  const listening = many.start();
  const restartedAt = performance.now();
  discardLog(await (await listening).ready());
  report.add(`Ready from an existing replica, ${size}, s`, (performance.now() - restartedAt) / 1000);
}
