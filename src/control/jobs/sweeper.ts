import type { Registry } from "prom-client";
import { Counter } from "prom-client";
import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { addReadings } from "../../ops/readings.js";
import { sweep } from "../rules/sweep.js";
import { fullMessageOf } from "../store/engine.js";
import type { Store } from "../store/store.js";

const INTERVAL_MS = 300_000;
const RETRY_MS = 30_000;

/** Deletes what has expired. Every control plane runs it, since a second sweep does no harm. */
export function createSweeper(store: Store, log: Logger, registry: Registry): Loop {
  const problem = new Problem(log, "deleting expired rows");
  const swept = new Counter({
    name: "domaingate_swept_rows_total",
    help: "Expired rows that were deleted.",
    labelNames: ["table"],
    registers: [registry],
  });
  addReadings(registry, {
    domaingate_sweep_failing: ["1 while expired rows cannot be deleted.", () => problem.message !== ""],
  });
  const step = async (): Promise<void> => {
    for await (const [table, rows] of sweep(store)) {
      swept.inc({ table }, rows);
      if (loop.stopped) return;
    }
    problem.clear();
  };
  const loop = new Loop(INTERVAL_MS, step, (error) => problem.raise(fullMessageOf(error)), RETRY_MS);
  return loop;
}
