import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { Authority } from "../rules/authority.js";
import { takeDueLooks, verifyWatched } from "../rules/domains/claim-watch.js";
import type { ProofChecker } from "../rules/domains/dns-proof.js";
import { fullMessageOf } from "../store/engine.js";

const INTERVAL_MS = 1000;
const BATCH_SIZE = 20;

/** On the leader, verifies pending claims once their TXT records appear. The times are stored, so restarts skip none. */
export function createClaimWatcher(authority: Authority, checkProof: ProofChecker, log: Logger): Loop {
  const { store } = authority;
  const problem = new Problem(log, "verifying pending claims");
  const step = async (): Promise<void> => {
    const due =
      store.leadership.leading && (await store.read(({ claimWatches, now }) => claimWatches.dueBy(now, 1)));
    if (due && due.length > 0) {
      const looks = await store.write((records) => takeDueLooks(records, BATCH_SIZE));
      const answers = await Promise.all(
        looks.map(async ({ watch, challenge }) => ({ watch, proof: await checkProof(challenge) })),
      );
      for (const { watch, proof } of answers)
        if (proof.outcome === "found" && !loop.stopped) await verifyWatched(authority, watch, proof);
    }
    problem.clear();
  };
  const loop = new Loop(INTERVAL_MS, step, (error) => problem.raise(fullMessageOf(error)));
  return loop;
}
