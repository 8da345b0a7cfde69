import { setImmediate } from "node:timers/promises";

const BATCH_SIZE = 2000;

/** Gives a long list a part at a time, and lets the event loop turn between the parts. */
export async function* inBatches<T>(items: readonly T[]): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    if (start > 0) await setImmediate();
    yield items.slice(start, start + BATCH_SIZE);
  }
}

export async function mapInBatches<T, U>(
  items: readonly T[],
  map: (item: T, index: number) => U,
): Promise<U[]> {
  const results: U[] = [];
  for await (const batch of inBatches(items))
    for (const item of batch) results.push(map(item, results.length));
  return results;
}
