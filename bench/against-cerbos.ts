import { fromBinary } from "@bufbuild/protobuf";
import { Decision, EvaluateResponseSchema } from "../src/gen/domaingate/v1/decision_pb.js";
import { CERBOS_GRPC, CERBOS_HTTP, cerbosAllows, cerbosBody, cerbosJson, startCerbos } from "./cerbos.js";
import { LoadClient } from "./load-client.js";
import { NodeClient } from "./node-client.js";
import { type Bench, type Site, startFloor, startSidecar } from "./setup.js";
import { IN_FLIGHT, inTurns, topRates } from "./turns.js";
import { EVALUATE, jsonBody, logins, policyAt, unaryBody } from "./workload.js";

/** Each way to ask, on the small record. Within a round the servers take turns, and ratios are taken. */
export async function compareWithCerbos(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, sandbox, report } = bench;
  const sidecar = await startSidecar(bench, platform);
  const policies = Array.from({ length: plan.small }, (_, index) => policyAt(index));
  const cerbos = await startCerbos(sandbox, policies);
  const floor = await startFloor(bench);

  const varied = logins(2 * plan.small, plan.small);
  const [binary, text] = [varied.map(unaryBody), varied.map(jsonBody)];
  const node = [
    NodeClient.gate(sidecar.grpc, varied),
    NodeClient.cerbos(cerbos.grpc, varied),
    NodeClient.gate(floor.grpc, varied),
  ] as const;
  const grpc = [
    new LoadClient("grpc", sidecar.grpc, EVALUATE, binary),
    new LoadClient("grpc", cerbos.grpc, CERBOS_GRPC, varied.map(cerbosBody)),
    new LoadClient("grpc", floor.grpc, EVALUATE, binary),
  ] as const;
  const json = [
    new LoadClient("json", sidecar.http, EVALUATE, text),
    new LoadClient("json", cerbos.http, CERBOS_HTTP, varied.map(cerbosJson)),
    new LoadClient("json", floor.http, EVALUATE, text),
  ] as const;
  for (const client of [...node, ...grpc, ...json]) sandbox.defer(() => client.close());
  await confirmSameAnswers(plan.small / 10, [
    () => node[0].call(),
    () => node[1].call(),
    async () => fromBinary(EvaluateResponseSchema, await grpc[0].call()).decision === Decision.ALLOW,
    async () => cerbosAllows(await grpc[1].call()),
    async () => (await json[0].call()).includes("DECISION_ALLOW"),
    async () => (await json[1].call()).includes("EFFECT_ALLOW"),
  ]);

  const measures: Record<string, () => Promise<number[]>> = {
    [`Logins a second through the Node client, ${IN_FLIGHT} in flight`]: () =>
      topRates([...node], plan.seconds),
    "A lone login through the Node client, median ms": () =>
      inTurns([...node], plan.seconds / 2, (client, turn) => client.loneCall(turn)),
    "JSON calls a second over HTTP/1.1": () => topRates([...json], plan.seconds),
    "Unary gRPC calls a second": () => topRates([...grpc], plan.seconds),
  };
  // Round 0 warms every server up, and is not counted.
  for (let round = 0; round <= plan.rounds; round++) {
    for (const [measure, run] of Object.entries(measures)) {
      const [ours = 0, theirs = 0, empty = 0] = await run();
      if (round > 0) report.compare(measure, { ours, cerbos: theirs, floor: empty });
    }
  }
}

/** Each asker says whether its next login is allowed. */
async function confirmSameAnswers(count: number, askers: (() => Promise<boolean>)[]): Promise<void> {
  let allowed = 0;
  for (let index = 0; index < count; index++) {
    const answers = new Set(await Promise.all(askers.map((ask) => ask())));
    if (answers.size > 1) throw new Error(`domaingate and Cerbos disagree on login ${index}`);
    if (answers.has(true)) allowed++;
  }
  if (allowed === 0 || allowed === count) throw new Error("the logins do not exercise both answers");
  console.log(`domaingate and Cerbos agree on ${count} logins, of which ${count - allowed} are refused.\n`);
}
