import { ownEffectOf } from "../../../policy/effect.js";
import type { Connector } from "../../store/tables/connectors.js";
import { isHolding } from "../../store/tables/domain-row.js";
import type { HistoryEntry } from "../../store/tables/history-row.js";
import type { Transaction } from "../transaction.js";

const PAGE_SIZE = 2000;
const SAME_HOLDER = { previousOrganization: "", verifiedBy: "", parentOrganization: "" } as const;

type Place = Pick<HistoryEntry, "revision" | "auditId">;

/** Adds a new issuer to the history of each policy that names the connector. Call it once the connector is stored. */
export async function noteIssuerChange(tx: Transaction, old: Connector, place: Place): Promise<void> {
  const { domains, history } = tx.records;
  const common = {
    ...tx.origin,
    ...place,
    ...SAME_HOLDER,
    action: "connector.update",
    organization: old.organization,
  };
  for await (const page of domains.policies(PAGE_SIZE, { connector: old.name })) {
    const claims = await domains.claimsOn(page.map(({ domain }) => domain));
    await history.append(
      claims.filter(isHolding).map(({ domain, policy, enforceAt }) => {
        const after = { ...policy, enforceAt };
        const before = { ...after, issuer: old.issuerUrl || undefined };
        return { ...common, domain, before, after, effect: ownEffectOf(domain, before, after) };
      }),
    );
  }
}

/** Marks that any policy may have gone back to an earlier state. */
export function noteRestore(tx: Transaction, place: Place): Promise<void> {
  const effect = { blocked: false, tightened: false, opened: false };
  return tx.records.history.append([
    {
      ...tx.origin,
      ...place,
      ...SAME_HOLDER,
      action: "record.restore",
      domain: "",
      organization: "",
      effect,
    },
  ]);
}
