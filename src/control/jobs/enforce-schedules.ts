import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { Authority } from "../rules/authority.js";
import { enforceDue } from "../rules/domains/schedule.js";
import { fullMessageOf } from "../store/engine.js";
import type { Publisher } from "./publish/publisher.js";

const INTERVAL_MS = 1000;

/** Enforces scheduled policies. Every control plane runs it, so that it waits for no leader. */
export function createEnforcer(authority: Authority, publisher: Publisher, log: Logger): Loop {
  const problem = new Problem(log, "enforcing scheduled policies");
  const step = async (): Promise<void> => {
    const revision = await enforceDue(authority);
    if (revision !== undefined) {
      await publisher.flush(revision);
      loop.wake();
    }
    problem.clear();
  };
  const loop = new Loop(INTERVAL_MS, step, (error) => problem.raise(fullMessageOf(error)));
  return loop;
}
