import { toRow } from "../src/control/store/tables/domain-row.js";
import type { Listed } from "../test/support/sandbox.js";

/** The record's row for a domain that staff verified at `revision`. */
export function staffRow(
  { domain, policy, connector = "" }: Listed,
  organization: string,
  revision: number,
): ReturnType<typeof toRow> {
  return toRow({
    domain,
    organization,
    token: null,
    verifiedAt: revision,
    verifiedBy: "staff",
    checkedAt: revision,
    proofLostAt: null,
    revision,
    policy: { domain, policy, connector, includeSubdomains: false, reportOnly: false },
  });
}
