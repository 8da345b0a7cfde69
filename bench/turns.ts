import { setTimeout as sleep } from "node:timers/promises";
import type { LoadClient } from "./load-client.js";

const RATE_TURN_SECONDS = 0.2;
const LATENCY_TURN_SECONDS = 0.5;
/** Lets the server before finish collecting its garbage. */
const SETTLE_MS = 50;

/** Each client's calls a second, over `seconds` of its own. */
export async function topRates(clients: LoadClient[], seconds: number): Promise<number[]> {
  const turns = await inTurns(clients, seconds, RATE_TURN_SECONDS, (client, turn) => client.topRate(turn));
  return turns.map((rates) => rates.reduce((sum, rate) => sum + rate) / rates.length);
}

/** The milliseconds of every call that each client made. */
export async function latencies(
  clients: LoadClient[],
  perSecond: number,
  seconds: number,
): Promise<number[][]> {
  const turns = await inTurns(clients, seconds, LATENCY_TURN_SECONDS, (client, turn) =>
    client.latencies(perSecond, turn),
  );
  return turns.map((samples) => samples.flat());
}

/** A shared machine's speed changes from second to second, and short turns give each server the same share of that. */
async function inTurns<T>(
  clients: LoadClient[],
  seconds: number,
  turnSeconds: number,
  measure: (client: LoadClient, seconds: number) => Promise<T>,
): Promise<T[][]> {
  const results = clients.map((): T[] => []);
  for (let turn = 0; turn < Math.ceil(seconds / turnSeconds); turn++) {
    for (const [index, client] of clients.entries()) {
      await sleep(SETTLE_MS);
      results[index]?.push(await measure(client, turnSeconds));
    }
  }
  return results;
}
