import { statSync } from "node:fs";
import { LoadClient } from "./load-client.js";
import { peakResidentMib, versionOf } from "./machine.js";
import { NodeClient } from "./node-client.js";
import { OPA_HTTP, opaJson, startOpa } from "./opa.js";
import { type Bench, type Site, startFloor, startSidecar } from "./setup.js";
import { EVALUATE, jsonBody, logins, unaryBody } from "./workload.js";

/** The most that a sidecar holds through its first sync of the large record, and full load on each way to ask. */
export async function measureMemory(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, report, node } = bench;
  const varied = logins(plan.large / 10, plan.large);
  const [binary, text] = [varied.map(unaryBody), varied.map(jsonBody)];
  const [sidecar, floor] = [await startSidecar(bench, platform), await startFloor(bench)];
  for (const { grpc, http } of [sidecar, floor]) {
    const clients = [
      NodeClient.gate(grpc, varied),
      new LoadClient("json", http, EVALUATE, text),
      new LoadClient("grpc", grpc, EVALUATE, binary),
    ];
    for (const client of clients) {
      await client.topRate((grpc === sidecar.grpc ? 3 : 1) * plan.seconds);
      client.close();
    }
  }
  const opa = bench.withOpa ? await startOpa(bench.sandbox, plan.large, "memory") : undefined;
  if (opa) {
    const client = new LoadClient("json", opa.http, OPA_HTTP, varied.map(opaJson));
    await client.topRate(9 * plan.seconds);
    client.close();
  }
  report.compare(
    `Peak memory with ${plan.large.toLocaleString("en")} domains on Node ${versionOf(node)}, MiB`,
    {
      ours: peakResidentMib(sidecar),
      opa: opa && peakResidentMib(opa),
      floor: peakResidentMib(floor),
    },
  );
  report.add("The replica on disk, MiB", statSync(`${sidecar.directory}/replica.db`).size / 2 ** 20);
}
