import { statSync } from "node:fs";
import type { Server } from "../test/support/servers.js";
import { LoadClient } from "./load-client.js";
import { peakResidentMib, unreclaimableMib, versionOf } from "./machine.js";
import { NodeClient } from "./node-client.js";
import { OPA_HTTP, opaJson, startOpa } from "./opa.js";
import { type Bench, type Site, startFloor, startSidecar } from "./setup.js";
import { EVALUATE, jsonBody, logins, unaryBody } from "./workload.js";

/** Spells of load for each server. Its memory is read after each. */
const SAMPLES = 9;

interface Held {
  resident: number;
  unreclaimable: number;
}

/** The most that each server holds through loading the large record, and full load on each way to ask. */
export async function measureMemory(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, report, node, sandbox } = bench;
  const varied = logins(plan.large / 10, plan.large);
  const [binary, text] = [varied.map(unaryBody), varied.map(jsonBody)];
  const clientsOf = ({ grpc, http }: Pick<Server, "grpc" | "http">): (NodeClient | LoadClient)[] => [
    NodeClient.gate(grpc, varied),
    new LoadClient("json", http, EVALUATE, text),
    new LoadClient("grpc", grpc, EVALUATE, binary),
  ];

  const sidecar = await startSidecar(bench, platform);
  const ours = await heldUnderLoad(sidecar, clientsOf(sidecar), plan.seconds);
  const floor = await startFloor(bench);
  const empty = await heldUnderLoad(floor, clientsOf(floor), plan.seconds / 3);
  const opa = bench.withOpa ? await startOpa(sandbox, plan.large, "memory") : undefined;
  const theirs =
    opa &&
    (await heldUnderLoad(
      opa,
      [new LoadClient("json", opa.http, OPA_HTTP, varied.map(opaJson))],
      plan.seconds,
    ));

  const compare = (measure: string, kind: keyof Held): void =>
    report.compare(measure, { ours: ours[kind], opa: theirs?.[kind], floor: empty[kind] });
  const size = `${plan.large.toLocaleString("en")} domains`;
  compare(`Peak resident memory, ${size}, Node ${versionOf(node)}, MiB`, "resident");
  compare("The part that the kernel cannot reclaim, MiB", "unreclaimable");
  report.add(`The replica on disk, ${size}, MiB`, statSync(`${sidecar.directory}/replica.db`).size / 2 ** 20);
}

async function heldUnderLoad(
  server: Pick<Server, "process">,
  clients: (NodeClient | LoadClient)[],
  seconds: number,
): Promise<Held> {
  let unreclaimable = 0;
  for (const client of clients) {
    for (let sample = 0; sample < SAMPLES / clients.length; sample++) {
      await client.topRate(seconds);
      unreclaimable = Math.max(unreclaimable, unreclaimableMib(server));
    }
    client.close();
  }
  return { resident: peakResidentMib(server), unreclaimable };
}
