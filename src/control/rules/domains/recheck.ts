import { Loop } from "../../../base/loop.js";
import type { Logger } from "../../../ops/log.js";
import { SYSTEM } from "../access/caller.js";
import type { Authority } from "../authority.js";
import type { Transaction } from "../transaction.js";
import { challengeFor, type Proof, type ProofChecker } from "./dns-proof.js";
import { type DomainRow, findVerified } from "./domain-rows.js";

const BATCH_SIZE = 20;
const MAX_PAUSE_MS = 60_000;

/** Looks up each DNS-verified domain's record again once in `intervalMs`. The times are stored, so restarts skip none. */
export function createRecheck(
  authority: Authority,
  checkProof: ProofChecker,
  intervalMs: number,
  log: Logger,
): Loop {
  const recheck = async ({ domain, token }: DomainRow): Promise<void> => {
    const proof = await checkProof(challengeFor(domain, token ?? ""));
    if (proof.outcome !== "found")
      log.warn({ domain, outcome: proof.outcome, code: proof.code }, "a domain's proof was not found");
    if (loop.stopped) return;
    authority.write(SYSTEM, { action: "domain.recheck" }, (tx) => {
      const current = findVerified(tx.db, domain);
      if (current?.token === token) noteProof(tx, current, proof);
    });
  };
  const step = async (): Promise<void> => {
    const sql =
      "SELECT * FROM domains WHERE verified_by = 'dns' AND checked_at <= ? ORDER BY checked_at LIMIT ?";
    const due = authority.db.all<DomainRow>(sql, Date.now() - intervalMs, BATCH_SIZE);
    await Promise.all(due.map(recheck));
    if (due.length === BATCH_SIZE) loop.wake();
  };
  const loop = new Loop(Math.min(intervalMs, MAX_PAUSE_MS), step, (err) =>
    log.error({ err }, "re-checking domains failed"),
  );
  return loop;
}

/** Flags a vanished record, or clears the flag. The policy stays, or whoever can spoil a DNS answer could lift it. */
export function noteProof(
  tx: Transaction,
  { domain, organization, proof_lost_at: lostAt }: DomainRow,
  { outcome }: Proof,
): void {
  let nowLostAt = lostAt;
  if (outcome === "found") nowLostAt = null;
  else if (outcome !== "failed") nowLostAt ??= tx.now;

  const sql = "UPDATE domains SET checked_at = ?, proof_lost_at = ? WHERE domain = ? AND organization = ?";
  tx.db.run(sql, tx.now, nowLostAt, domain, organization);
  if (nowLostAt === lostAt) return;
  tx.audit({
    action: nowLostAt === null ? "domain.proof_found" : "domain.proof_lost",
    domain,
    organization,
    after: { dns: outcome },
  });
}
