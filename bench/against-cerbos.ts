import { fromBinary } from "@bufbuild/protobuf";
import {
  Decision,
  type EvaluateRequest,
  EvaluateResponseSchema,
} from "../src/gen/domaingate/v1/decision_pb.js";
import { Process, ROOT } from "../test/support/processes.js";
import type { Sandbox } from "../test/support/sandbox.js";
import type { Server } from "../test/support/servers.js";
import { CHECK_RESOURCES, cerbosAllows, cerbosBody, startCerbos } from "./cerbos.js";
import { CONNECTIONS, h2load } from "./h2load.js";
import { LoadClient } from "./load-client.js";
import { SERVER_CORE } from "./machine.js";
import { percentile } from "./report.js";
import { type Bench, type Site, startSidecar } from "./setup.js";
import { latencies, topRates } from "./turns.js";
import {
  BATCH_SIZE,
  batchBody,
  EVALUATE,
  EVALUATE_BATCH,
  jsonBody,
  logins,
  policyAt,
  unaryBody,
} from "./workload.js";

/** Throughput and latency on the small record. Within a round the servers take turns, and ratios are taken. */
export async function compareWithCerbos(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, sandbox, report } = bench;
  const sidecar = await startSidecar(platform);
  const cerbos = await startCerbos(
    sandbox,
    Array.from({ length: plan.small }, (_, index) => policyAt(index)),
  );
  const floors = { http2: await startFloor(sandbox, "http2"), grpcJs: await startFloor(sandbox, "grpc-js") };
  const varied = logins(plan.small, plan.small);
  const bodies = varied.map(unaryBody);
  const clientOf = (address: string): LoadClient => new LoadClient(address, EVALUATE, bodies);
  const ourClient = clientOf(sidecar.grpc);
  const theirClient = new LoadClient(cerbos, CHECK_RESOURCES, varied.map(cerbosBody));
  await confirmSameAnswers(ourClient, theirClient, plan.small / 5);

  const theirRates: number[] = [];
  // Round 0 warms every server up, and is not counted.
  for (let round = 0; round <= plan.rounds; round++) {
    const some = logins(CONNECTIONS, plan.small, round + 2);
    const rate = (
      address: string,
      path: string,
      body: (login: EvaluateRequest, index: number) => Buffer,
    ): Promise<number> =>
      h2load(
        sandbox,
        `http://${address}${path}`,
        body === jsonBody ? "json" : "grpc",
        some.map(body),
        plan.seconds,
      );
    const decidedBefore = await decisionsOf(sidecar);
    const ours = await rate(sidecar.grpc, EVALUATE, unaryBody);
    const theirs = await rate(cerbos, CHECK_RESOURCES, cerbosBody);
    const floor = await rate(floors.http2, EVALUATE, unaryBody);
    const grpcFloor = await rate(floors.grpcJs, EVALUATE, unaryBody);
    const batches = await rate(sidecar.grpc, EVALUATE_BATCH, (_, index) =>
      batchBody(logins(BATCH_SIZE, plan.small, 100 * round + index)),
    );
    const json = await rate(sidecar.http, EVALUATE, jsonBody);
    if ((await decisionsOf(sidecar)) - decidedBefore < (ours + batches * BATCH_SIZE + json) * plan.seconds)
      throw new Error("h2load counted more decisions than the sidecar made");
    const [oursVaried = 0, theirsVaried = 0] = await topRates([ourClient, theirClient], plan.seconds);
    if (round === 0) continue;

    theirRates.push(theirs);
    report.add("Unary gRPC calls a second: domaingate", ours);
    report.add("Unary gRPC calls a second: Cerbos", theirs);
    report.add("Unary gRPC calls a second: empty `node:http2` handler", floor);
    report.add("Unary gRPC calls a second: empty grpc-js handler", grpcFloor);
    report.add("domaingate over Cerbos", ours / theirs, "at least 3");
    report.add("domaingate over Cerbos, every call different", oursVaried / theirsVaried, "at least 3");
    report.add("domaingate over the empty `node:http2` handler", ours / floor);
    report.add("domaingate over the empty grpc-js handler", ours / grpcFloor);
    report.add("Connect JSON calls a second", json);
    report.add(`Decisions a second in batches of ${BATCH_SIZE}`, batches * BATCH_SIZE);
    report.add("Batch over unary", (batches * BATCH_SIZE) / ours, "at least 5");
  }

  const clients = new Map([
    ["Cerbos", theirClient],
    ["domaingate", ourClient],
    ["empty grpc-js handler", clientOf(floors.grpcJs)],
    ["empty `node:http2` handler", clientOf(floors.http2)],
  ]);
  await compareLatency(bench, clients, percentile(theirRates, 0.5) / 2);
  for (const client of clients.values()) client.close();
  await sidecar.process.stop("SIGTERM");
}

/** The first client is Cerbos's. */
async function compareLatency(
  { plan, report }: Bench,
  clients: Map<string, LoadClient>,
  perSecond: number,
): Promise<void> {
  report.add("Calls a second for latency: half of Cerbos's top rate", perSecond);
  for (let round = 0; round < plan.rounds; round++) {
    const samples = await latencies([...clients.values()], perSecond, 2 * plan.seconds);
    for (const percent of [50, 99]) {
      const times = samples.map((calls) => percentile(calls, percent / 100));
      for (const [index, name] of [...clients.keys()].entries())
        report.add(`p${percent}, ms: ${name}`, times[index] ?? Number.NaN);
      const [theirs = 0, ours = 0] = times;
      report.add(`p${percent}: domaingate over Cerbos`, ours / theirs, "at most 0.5");
    }
  }
}

/** h2load cannot tell a gRPC error from an answer, so the sidecar's own counters are asked. */
async function decisionsOf(sidecar: Server): Promise<number> {
  const { body } = await sidecar.get("/metrics");
  const [failure] = /^domaingate_call_errors_total.*/m.exec(body) ?? [];
  if (failure) throw new Error(`calls to the sidecar failed: ${failure}`);
  const counts = [...body.matchAll(/^domaingate_decisions_total\S* (\d+)$/gm)];
  return counts.reduce((sum, [, count]) => sum + Number(count), 0);
}

async function confirmSameAnswers(ours: LoadClient, theirs: LoadClient, count: number): Promise<void> {
  let allowed = 0;
  for (let index = 0; index < count; index++) {
    const allows = fromBinary(EvaluateResponseSchema, await ours.call()).decision === Decision.ALLOW;
    if (allows !== cerbosAllows(await theirs.call()))
      throw new Error(`domaingate and Cerbos disagree on login ${index}`);
    if (allows) allowed++;
  }
  if (allowed === 0 || allowed === count) throw new Error("the logins do not exercise both answers");
  console.log(`domaingate and Cerbos agree on ${count} logins, of which ${count - allowed} are refused.\n`);
}

async function startFloor(sandbox: Sandbox, kind: string): Promise<string> {
  const floor = new Process(
    "taskset",
    ["-c", SERVER_CORE, process.execPath, "--import", "tsx", "bench/floor.ts", kind],
    { cwd: ROOT },
  );
  sandbox.defer(() => floor.stop());
  return `127.0.0.1:${await floor.line(/^\d+$/)}`;
}
