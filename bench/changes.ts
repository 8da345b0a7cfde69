import { setTimeout as sleep } from "node:timers/promises";
import type { Server } from "../test/support/servers.js";
import { allowBothCores } from "./machine.js";
import { createGate, NodeClient } from "./node-client.js";
import { percentile } from "./report.js";
import { type Bench, type Site, startSidecar } from "./setup.js";
import { domainAt, logins } from "./workload.js";

/** Lets each change be measured alone, not queued behind the reports of the one before. */
const GAP_MS = 80;
let changesMade = 0;

interface Timings {
  /** From sending the change, and from its acknowledgement, until the last sidecar has answered by it. */
  sent: number[];
  acknowledged: number[];
  /** The same logins once more, with no change to wait for: the part of those times that is only the asking. */
  asking: number[];
}

export async function measureChangeCost(bench: Bench, small: Site, large: Site): Promise<void> {
  const { plan, report } = bench;
  const [few, many] = [await startSidecar(bench, small.platform), await startSidecar(bench, large.platform)];
  const count = Math.ceil(plan.changes / 10);
  for (let round = 0; round <= plan.rounds; round++) {
    const base = await timeChanges(small, [few], plan.small, count);
    const scaled = await timeChanges(large, [many], plan.large, count);
    if (round === 0) continue;
    const [baseMs, scaledMs] = [percentile(base.sent, 0.5), percentile(scaled.sent, 0.5)];
    report.add(`One change, sent to enforced, ${plan.large.toLocaleString("en")} domains, ms`, scaledMs);
    report.add(`The same, over the time at ${plan.small.toLocaleString("en")}`, scaledMs / baseMs);
  }
  await Promise.all([few, many].map(({ process }) => process.stop("SIGTERM")));
}

export async function measureFleet(bench: Bench, site: Site): Promise<void> {
  const { plan, report } = bench;
  const alone = await redisTraffic(site, plan.seconds);
  const sidecars: Server[] = [];
  while (sidecars.length < plan.sidecars) sidecars.push(await startSidecar(bench, site.platform));
  const idle = await redisTraffic(site, plan.seconds);
  report.add(
    "Redis commands a second for each idle sidecar",
    (idle.commands - alone.commands) / plan.seconds / plan.sidecars,
  );
  report.add(
    "Redis bytes a second, in and out, for each idle sidecar",
    (idle.bytes - alone.bytes) / plan.seconds / plan.sidecars,
  );

  // As in service, each has answered logins before. Otherwise this would time Node compiling `Evaluate`.
  const varied = logins(plan.small, plan.small);
  for (const { grpc } of sidecars) {
    const client = NodeClient.gate(grpc, varied);
    await client.topRate(plan.seconds / 2);
    client.close();
  }
  sidecars.forEach(allowBothCores);
  const measure = `A change, acknowledged to enforced on ${plan.sidecars} sidecars`;
  // Round 0 is not counted.
  for (let round = 0; round <= plan.rounds; round++) {
    const { acknowledged, asking } = await timeChanges(site, sidecars, plan.small, plan.changes);
    if (round === 0) continue;
    report.add(`${measure}, p50, ms`, percentile(acknowledged, 0.5));
    report.add(`${measure}, p99, ms`, percentile(acknowledged, 0.99));
    report.add("Asking those sidecars when nothing has changed, p50, ms", percentile(asking, 0.5));
    report.add("Asking those sidecars when nothing has changed, p99, ms", percentile(asking, 0.99));
  }
  await Promise.all(sidecars.map(({ process }) => process.stop("SIGTERM")));
}

export async function measureFeedSizes({ plan, report }: Bench, { redis }: Site): Promise<void> {
  await redis.use(async (client) => {
    const key = (name: string): string => `domaingate:{feed}:${name}`;
    const [last] = await client.xrevrangeBuffer(key("changes"), "+", "-", "COUNT", 1);
    report.add("A change of one domain, bytes", last?.[1][1]?.length ?? Number.NaN);
    const chunks = await client.hvalsBuffer(key("chunks"));
    report.add(
      `The snapshot of ${plan.large.toLocaleString("en")} domains, MiB`,
      chunks.reduce((sum, { length }) => sum + length, 0) / 2 ** 20,
    );
  });
}

async function timeChanges(
  { platform }: Site,
  sidecars: Server[],
  domains: number,
  count: number,
): Promise<Timings> {
  const clients = sidecars.map(({ grpc }) => createGate({ address: grpc }));
  await Promise.all(clients.map((client) => client.evaluate({ verifiedEmails: [], method: "PASSKEY" })));
  const timings: Timings = { sent: [], acknowledged: [], asking: [] };

  for (let made = 0; made < count; made++) {
    const domain = domainAt(changesMade++ % domains);
    const connector = `changed-${changesMade}`;
    const sentAt = performance.now();
    const { rollout } = await platform.apply([{ domain, policy: "SSO_ONLY", connector }]);
    const acknowledgedAt = performance.now();
    const login = {
      verifiedEmails: [`u@${domain}`],
      method: "PASSKEY" as const,
      minRevision: Number(rollout?.revision),
    };
    const answers = await Promise.all(clients.map((client) => client.evaluate(login)));
    timings.sent.push(performance.now() - sentAt);
    timings.acknowledged.push(performance.now() - acknowledgedAt);
    if (answers.some((answer) => answer.allowed || answer.requiredConnector !== connector))
      throw new Error("a sidecar did not enforce a change");
    await sleep(GAP_MS);

    const askedAt = performance.now();
    await Promise.all(clients.map((client) => client.evaluate(login)));
    timings.asking.push(performance.now() - askedAt);
    await sleep(GAP_MS);
  }
  for (const client of clients) client.close();
  return timings;
}

/** The median of three spells, because one may hold a job that the control plane runs only now and then. */
async function redisTraffic({ redis }: Site, seconds: number): Promise<{ commands: number; bytes: number }> {
  const [commands, bytes]: [number[], number[]] = [[], []];
  while (commands.length < 3) {
    await redis.call("CONFIG", "RESETSTAT");
    await sleep(seconds * 1000);
    const stats = String(await redis.call("INFO", "stats"));
    const stat = (name: string): number => Number(new RegExp(`${name}:(\\d+)`).exec(stats)?.[1]);
    commands.push(stat("total_commands_processed"));
    bytes.push(stat("total_net_input_bytes") + stat("total_net_output_bytes"));
  }
  return { commands: percentile(commands, 0.5), bytes: percentile(bytes, 0.5) };
}
