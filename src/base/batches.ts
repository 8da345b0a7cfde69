import { setImmediate } from "node:timers/promises";

const BATCH_SIZE = 2000;

/** Gives a long list a part at a time, and lets the event loop turn between the parts. */
export async function* inBatches<T>(items: readonly T[]): AsyncGenerator<T[]> {
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    if (start > 0) await setImmediate();
    yield items.slice(start, start + BATCH_SIZE);
  }
}
