import { Loop } from "../../../base/loop.js";
import type { Logger } from "../../../ops/log.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { SYSTEM } from "../access/caller.js";
import type { Authority } from "../authority.js";
import type { Transaction } from "../transaction.js";
import type { Proof, ProofChecker } from "./dns-proof.js";
import { challengeFor } from "./dns-proof.js";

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
    const due = await store.read(({ domains }) => domains.checkedBefore(Date.now() - intervalMs, BATCH_SIZE));
    await Promise.all(due.map(recheck));
    if (due.length === BATCH_SIZE) loop.wake();
  };
  const loop = new Loop(Math.min(intervalMs, MAX_PAUSE_MS), step, (err) =>
    log.error({ err }, "re-checking domains failed"),
  );
  return loop;
}

/** Flags a vanished record, or clears the flag. The policy stays, or whoever can spoil a DNS answer could lift it. */
export async function noteProof(tx: Transaction, claim: Claim, { outcome }: Proof): Promise<void> {
  let { proofLostAt } = claim;
  if (outcome === "found") proofLostAt = null;
  else if (outcome !== "failed") proofLostAt ??= tx.now;

  await tx.records.domains.put([{ ...claim, checkedAt: tx.now, proofLostAt }]);
  if (proofLostAt === claim.proofLostAt) return;
  await tx.audit({
    action: proofLostAt === null ? "domain.proof_found" : "domain.proof_lost",
    domain: claim.domain,
    organization: claim.organization,
    after: { dns: outcome },
  });
}
