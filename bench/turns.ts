import { setTimeout as sleep } from "node:timers/promises";

/** Calls under way at once, wherever a rate is measured. */
export const IN_FLIGHT = 64;
const TURN_SECONDS = 0.5;
/** Lets the server before finish collecting its garbage. */
const SETTLE_MS = 50;

/**
 * Each client's mean figure over `seconds` of its own. A shared machine's speed changes from second to second, and
 * short turns give each server the same share of that.
 */
export async function inTurns<Client>(
  clients: Client[],
  seconds: number,
  measure: (client: Client, seconds: number) => Promise<number>,
): Promise<number[]> {
  const turns = Math.ceil(seconds / TURN_SECONDS);
  const means = clients.map(() => 0);
  for (let turn = 0; turn < turns; turn++) {
    for (const [index, client] of clients.entries()) {
      await sleep(SETTLE_MS);
      means[index] = (means[index] ?? 0) + (await measure(client, seconds / turns)) / turns;
    }
  }
  return means;
}

export function topRates(
  clients: { topRate(seconds: number): Promise<number> }[],
  seconds: number,
): Promise<number[]> {
  return inTurns(clients, seconds, (client, turn) => client.topRate(turn));
}
