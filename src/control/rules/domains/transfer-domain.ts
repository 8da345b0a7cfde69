import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  TransferDomainRequest,
  TransferDomainResponse,
} from "../../../gen/domaingate/v1/management_pb.js";
import { Role, TransferDomainResponseSchema } from "../../../gen/domaingate/v1/management_pb.js";
import { checkPolicy } from "../../../policy/check-policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { pendingClaim } from "../../store/tables/domain-row.js";
import { requireRole, requireStaff } from "../access/roles.js";
import { noOwnerWarnings } from "../directory/members.js";
import type { Transaction } from "../transaction.js";
import { commitChanges } from "./commit-changes.js";
import { requireVerified, visibleClaim } from "./find-domains.js";
import { assessOne, changeToMessage, withOwnConnector } from "./policy-changes.js";
import { escapeWarnings, exemptionWarnings } from "./subdomain-exemptions.js";
import type { Warning } from "./warnings.js";

/** Staff vouch for the new holder, since its DNS record may not be there yet. */
export async function transferDomain(
  tx: Transaction,
  request: TransferDomainRequest,
): Promise<TransferDomainResponse> {
  requireStaff(tx, "transfer a domain");
  tx.requireReason();
  const { records } = tx;
  const { organization } = request;
  await requireRole(tx, organization, Role.OWNER);
  const old = requireVerified(await visibleClaim(tx, { domain: request.domain }));
  const { domain, policy: before } = old;
  if (old.organization === organization)
    throw new Refusal("ALREADY_EXISTS", `${organization} already holds ${domain}`);
  if (!request.policy && before.connector !== "") {
    throw invalid(
      `the policy of ${domain} requires a connector of ${old.organization}, which would go on deciding who signs in; ` +
        `give a policy to replace it, such as single sign-on with a connector of ${organization}`,
    );
  }
  const asked = request.policy ? checkPolicy({ ...policyFromMessage(request.policy), domain }) : before;
  const after = withOwnConnector(asked, organization, await records.connectors.find(asked.connector));
  const enforceAt = request.policy ? undefined : old.enforceAt;
  const pending = (await records.domains.claimsOn([domain])).find(
    (claim) => claim.organization === organization,
  );
  const successor = pending ?? pendingClaim(domain, organization, null);
  const change = await assessOne(records, { claim: old, after, enforceAt, successor });
  const plan = {
    change: changeToMessage({ claim: { ...old, organization }, after, enforceAt }),
    previousOrganization: old.organization,
    warnings: [
      ...(change.effect.opened ? [loosening(domain)] : []),
      ...escapeWarnings(change),
      ...(await exemptionWarnings(tx, after, organization)),
      ...(await noOwnerWarnings(tx, organization)),
    ],
  };
  if (request.dryRun) return create(TransferDomainResponseSchema, plan);

  const revision = await commitChanges(tx, "domain.transfer", [change]);
  return create(TransferDomainResponseSchema, { ...plan, rollout: { revision: BigInt(revision) } });
}

function loosening(domain: string): Warning {
  const message = `The new policy allows logins at ${domain} or its subdomains that the old one refuses.`;
  return { code: "LOOSENS", message, domain };
}
