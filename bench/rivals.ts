import { fromBinary } from "@bufbuild/protobuf";
import { Decision, EvaluateResponseSchema } from "../src/gen/domaingate/v1/decision_pb.js";
import { CERBOS_GRPC, CERBOS_HTTP, cerbosAllows, cerbosBody, cerbosJson, startCerbos } from "./cerbos.js";
import { LoadClient } from "./load-client.js";
import { giveWayToLoad } from "./machine.js";
import { NodeClient } from "./node-client.js";
import { OPA_HTTP, opaJson, startOpa } from "./opa.js";
import type { Comparison } from "./report.js";
import { type Bench, startFloor, startSidecar, startSite } from "./setup.js";
import { IN_FLIGHT, inTurns, topRates } from "./turns.js";
import { EVALUATE, jsonBody, logins, unaryBody } from "./workload.js";

/** Each way to ask, on the small record. Within a round the servers take turns, and ratios are taken. */
export async function compareWithRivals(bench: Bench): Promise<void> {
  const { plan, sandbox, report } = bench;
  const { platform } = await startSite(bench, plan.small);
  giveWayToLoad(platform);
  const sidecar = await startSidecar(bench, platform);
  const floor = await startFloor(bench);
  const cerbos = await startCerbos(sandbox, plan.small);
  const opa = bench.withOpa ? await startOpa(sandbox, plan.small, "speed") : undefined;

  // Each list is in the order that `toComparison` reads.
  const varied = logins(2 * plan.small, plan.small);
  const [binary, text] = [varied.map(unaryBody), varied.map(jsonBody)];
  const node = [
    NodeClient.gate(floor.grpc, varied),
    NodeClient.gate(sidecar.grpc, varied),
    NodeClient.cerbos(cerbos.grpc, varied),
    ...(opa ? [NodeClient.opa(opa.http, varied), NodeClient.opaOverHttp(opa.http, varied)] : []),
  ];
  const grpc = [
    new LoadClient("grpc", floor.grpc, EVALUATE, binary),
    new LoadClient("grpc", sidecar.grpc, EVALUATE, binary),
    new LoadClient("grpc", cerbos.grpc, CERBOS_GRPC, varied.map(cerbosBody)),
  ] as const;
  const json = [
    new LoadClient("json", floor.http, EVALUATE, text),
    new LoadClient("json", sidecar.http, EVALUATE, text),
    new LoadClient("json", cerbos.http, CERBOS_HTTP, varied.map(cerbosJson)),
    ...(opa ? [new LoadClient("json", opa.http, OPA_HTTP, varied.map(opaJson))] : []),
  ];
  for (const client of [...node, ...grpc, ...json]) sandbox.defer(() => client.close());
  await confirmSameAnswers(plan.small / 10, [
    ...node.slice(1).map((client) => () => client.call()),
    async () => fromBinary(EvaluateResponseSchema, await grpc[1].call()).decision === Decision.ALLOW,
    async () => cerbosAllows(await grpc[2].call()),
    ...json.slice(1).map((client) => async () => /_ALLOW"|"result":true/.test(String(await client.call()))),
  ]);

  const measures: Record<string, () => Promise<Comparison>> = {
    [`Logins a second through the Node client, ${IN_FLIGHT} in flight`]: async () =>
      toComparison(await topRates(node, plan.seconds), Math.max),
    "A lone login through the Node client, median ms": async () =>
      toComparison(await inTurns(node, plan.seconds / 2, (client, turn) => client.loneCall(turn)), Math.min),
    "JSON calls a second over HTTP/1.1": async () =>
      toComparison(await topRates(json, plan.seconds), Math.max),
    "Unary gRPC calls a second": async () => toComparison(await topRates([...grpc], plan.seconds), Math.max),
  };
  // Round 0 warms every server up, and is not counted.
  for (let round = 0; round <= plan.rounds; round++) {
    for (const [measure, run] of Object.entries(measures)) {
      const comparison = await run();
      if (round > 0) report.compare(measure, comparison);
    }
  }
}

/** OPA counts with the best of its clients. */
function toComparison(
  [floor = 0, ours = 0, cerbos, ...opa]: number[],
  best: (...figures: number[]) => number,
): Comparison {
  return { ours, cerbos, opa: opa.length > 0 ? best(...opa) : undefined, floor };
}

/** Each asker says whether its next login is allowed. */
async function confirmSameAnswers(count: number, askers: (() => Promise<boolean>)[]): Promise<void> {
  let allowed = 0;
  for (let index = 0; index < count; index++) {
    const answers = new Set(await Promise.all(askers.map((ask) => ask())));
    if (answers.size > 1) throw new Error(`the servers disagree on login ${index}`);
    if (answers.has(true)) allowed++;
  }
  if (allowed === 0 || allowed === count) throw new Error("the logins do not exercise both answers");
  console.log(`All servers agree on ${count} logins, of which ${count - allowed} are refused.\n`);
}
