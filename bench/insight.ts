import { processorSeconds } from "./machine.js";
import { NodeClient } from "./node-client.js";
import { type Bench, startSidecar, startSite } from "./setup.js";
import { logins } from "./workload.js";

const MODES = ["off", "counts", "people"];

/** What counting logins costs a sidecar. The three share the core, so each meets the same machine, for two of its reports. */
export async function measureInsight(bench: Bench): Promise<void> {
  const { plan, report } = bench;
  const rates: (() => Promise<number>)[] = [];
  for (const mode of MODES) {
    const { platform } = await startSite(bench, plan.small, ["--insight", mode]);
    const sidecar = await startSidecar(bench, platform);
    const client = NodeClient.gate(sidecar.grpc, logins(plan.small * 10, plan.small));
    bench.sandbox.defer(client.close);
    await client.topRate(plan.seconds);
    rates.push(async () => {
      const [before, seconds] = [processorSeconds(sidecar), plan.seconds * 4];
      const answered = (await client.topRate(seconds)) * seconds;
      return answered / (processorSeconds(sidecar) - before);
    });
  }
  for (let round = 0; round < plan.rounds; round++) {
    const [off = 0, ...others] = await Promise.all(rates.map((rate) => rate()));
    for (const [index, rate] of others.entries())
      report.add(
        `Logins for a second of processor time with \`--insight ${MODES[index + 1]}\`, over \`off\``,
        rate / off,
      );
  }
}
