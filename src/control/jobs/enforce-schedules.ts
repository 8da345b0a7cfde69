import type { Registry } from "prom-client";
import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { addReadings } from "../../ops/readings.js";
import type { Authority } from "../rules/authority.js";
import { enforceDue } from "../rules/domains/schedule.js";
import { fullMessageOf } from "../store/engine.js";
import type { Publisher } from "./publish/publisher.js";

const INTERVAL_MS = 1000;

/** Enforces scheduled policies. Every control plane runs it, so that it waits for no leader. */
export function createEnforcer(
  authority: Authority,
  publisher: Publisher,
  log: Logger,
  registry: Registry,
): Loop {
  const problem = new Problem(log, "enforcing scheduled policies");
  const { store } = authority;
  // As last read, so that the metric goes on rising while the record cannot be read or written.
  let nextDueAt: number | undefined;
  addReadings(registry, {
    domaingate_schedule_overdue_seconds: [
      "How long the oldest scheduled policy has waited past its time.",
      () => (nextDueAt === undefined ? 0 : Math.max(0, store.clock() - nextDueAt) / 1000),
    ],
  });
  const step = async (): Promise<void> => {
    nextDueAt = (await store.read(({ domains }) => domains.dueBy(Number.MAX_SAFE_INTEGER, 1)))[0]?.enforceAt;
    if (nextDueAt !== undefined && nextDueAt <= store.clock()) {
      await publisher.flush(await enforceDue(authority));
      loop.wake();
    }
    problem.clear();
  };
  const loop = new Loop(INTERVAL_MS, step, (error) => problem.raise(fullMessageOf(error)));
  return loop;
}
