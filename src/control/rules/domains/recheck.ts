import type { Claim } from "../../store/tables/domain-row.js";
import type { Transaction } from "../transaction.js";
import type { Proof } from "./dns-proof.js";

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
