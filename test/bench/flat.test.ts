import { expect, test } from "vitest";
import { trendOf } from "../../bench/soak/flat.js";

const isFlat = (valueAt, allowance, length = 180) =>
  trendOf(
    Array.from({ length }, (_, n) => valueAt(n)),
    allowance,
  ).flat;
// A heap in MiB: it fills during the warm-up, wavers by more than the allowance, and has spikes.
const heap = (n) => 30 + Math.min(n, 50) / 10 + ((n * 7) % 10) / 10 + (n % 37 === 0 ? 20 : 0);
const log = (n) => 100 + ((n * 13) % 100);

test("warm-up, noise, spikes and a log that fills and empties are flat", () => {
  expect(isFlat(heap, 0.5)).toBe(true);
  expect(isFlat(log, 50)).toBe(true);
  expect(isFlat((n) => 1000 - n, 0)).toBe(true);
});

test("a leak of 10 KiB a sample is found under noise of a hundred times that", () => {
  expect(isFlat((n) => heap(n) + n / 100, 0.5)).toBe(false);
});

test("a log that is never quite emptied, a late leak and a single row too many are found", () => {
  expect(isFlat((n) => log(n) + n, 50)).toBe(false);
  expect(isFlat((n) => heap(n) + Math.max(0, n - 140) / 10, 0.5)).toBe(false);
  expect(isFlat((n) => (n < 120 ? 2 : 3), 0)).toBe(false);
});

test("too few samples, or one that could not be read, are not flat", () => {
  expect(isFlat(() => 1, 1, 2)).toBe(false);
  expect(isFlat((n) => (n === 100 ? Number.NaN : 1), 1)).toBe(false);
});
