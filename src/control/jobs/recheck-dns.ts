import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { SYSTEM } from "../rules/access/caller.js";
import type { Authority } from "../rules/authority.js";
import type { ProofChecker } from "../rules/domains/dns-proof.js";
import { challengeFor } from "../rules/domains/dns-proof.js";
import { noteProof } from "../rules/domains/recheck.js";
import type { Claim } from "../store/tables/domain-row.js";

const BATCH_SIZE = 20;
const MAX_PAUSE_MS = 60_000;

/** Looks up each DNS-verified domain's record again once in `intervalMs`. The times are stored, so restarts skip none. */
export function createRecheck(
  authority: Authority,
  checkProof: ProofChecker,
  intervalMs: number,
  log: Logger,
): Loop {
  const { store } = authority;
  const recheck = async ({ domain, token }: Claim): Promise<void> => {
    const proof = await checkProof(challengeFor(domain, token ?? ""));
    if (proof.outcome !== "found")
      log.warn({ domain, outcome: proof.outcome, code: proof.code }, "a domain's proof was not found");
    if (loop.stopped) return;
    await authority.write(SYSTEM, { action: "domain.recheck" }, async (tx) => {
      const current = await tx.records.domains.holding(domain);
      if (current?.token === token) await noteProof(tx, current, proof);
    });
  };
  const step = async (): Promise<void> => {
    if (!store.leadership.leading) return;
    const due = await store.read(({ domains }) =>
      domains.checkedBefore(store.clock() - intervalMs, BATCH_SIZE),
    );
    await Promise.all(due.map(recheck));
    if (due.length === BATCH_SIZE) loop.wake();
  };
  const loop = new Loop(Math.min(intervalMs, MAX_PAUSE_MS), step, (err) =>
    log.error({ err }, "re-checking domains failed"),
  );
  return loop;
}
