import { once } from "node:events";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { create, toBinary, toJsonString } from "@bufbuild/protobuf";
import { EvaluateBatchRequestSchema, LoginMethod } from "../src/gen/domaingate/v1/decision_pb.js";
import { MAX_MESSAGE_BYTES } from "../src/transport/service.js";
import { longestWait } from "./longest-wait.js";
import { type Bench, type Site, startFloor, startSidecar } from "./setup.js";
import { domainAt, EVALUATE_BATCH } from "./workload.js";

const JSON_BYTES_PER_LOGIN = 60;

/** The costliest legal batches that we know, each by the address that it repeats and how many a login has. */
function shapes(domains: number): [address: (n: number) => string, perLogin: number][] {
  return [
    // The most names to map by UTS #46, and the longest.
    [(n) => `u@ü${n.toString(36)}.ex`, 60],
    [(n) => `u@${"ü".repeat(50)}.${"я".repeat(50)}.${"\u00ad".repeat(400)}${n}.ex`, 256],
    // The most look-ups, the most addresses, and the longest answer.
    [(n) => `u@${"a.".repeat(120)}${n}.ex`, 256],
    [(n) => `u@${n % 10}`, 256],
    [(n) => `u@${domainAt((10 * n) % domains)}`, 256],
  ];
}

/** How long a login waits while such batches are decided, in both encodings, on the same sidecar. */
export async function measureFairness(bench: Bench, { platform }: Site): Promise<void> {
  const { plan, sandbox, report } = bench;
  const sidecar = await startSidecar(bench, platform);
  const floor = await startFloor(bench);
  const bodies = shapes(plan.small).flatMap(([address, perLogin]): [string, Uint8Array][] => {
    const requests = [];
    for (let bytes = 0, n = 0; requests.length < 1000; ) {
      const verifiedEmails = Array.from({ length: perLogin }, () => address(n++));
      bytes += Buffer.byteLength(JSON.stringify(verifiedEmails)) + JSON_BYTES_PER_LOGIN;
      if (bytes > MAX_MESSAGE_BYTES) break;
      requests.push({ verifiedEmails, method: LoginMethod.PASSKEY });
    }
    const batch = create(EvaluateBatchRequestSchema, { requests });
    return [
      ["application/proto", toBinary(EvaluateBatchRequestSchema, batch)],
      ["application/json", Buffer.from(toJsonString(EvaluateBatchRequestSchema, batch))],
    ];
  });

  for (let round = 0; round < plan.slowRounds; round++) {
    const ours = await longestWait(sandbox, sidecar.grpc, plan.small, async () => {
      for (const [type, body] of bodies) await post(sidecar.http, type, body);
    });
    const empty = await longestWait(sandbox, floor.grpc, plan.small, () => sleep(plan.seconds * 1000));
    report.compare("A login's longest wait beside the costliest batches, ms", { ours, floor: empty });
  }
}

async function post(address: string, type: string, body: Uint8Array): Promise<void> {
  const call = request(`http://${address}${EVALUATE_BATCH}`, {
    method: "POST",
    headers: { "content-type": type },
  });
  const [response] = await once(call.end(body), "response");
  let refused = response.statusCode !== 200;
  for await (const chunk of response) refused ||= chunk.includes("verified_emails");
  if (refused) throw new Error("a batch that should be legal was refused");
}
