import type { MessageInitShape } from "@bufbuild/protobuf";
import type { GetDomainResponse_ExemptSubdomainSchema } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../../policy/policy.js";
import { restricts } from "../../../policy/policy.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Claim } from "../../store/tables/domain-row.js";
import { canSee } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { NearbyClaims } from "./nearby-claims.js";
import type { Assessed, PlannedChange } from "./policy-changes.js";
import { EFFECT_WORDS, type Warning } from "./warnings.js";

const MAX_NAMED_SUBDOMAINS = 5;
const MAX_LISTED_SUBDOMAINS = 100;

/** Warns of a change that takes names from a parent's restriction. */
export function escapeWarnings({ claim, after, effect, parent }: Assessed<PlannedChange>): Warning[] {
  if (!parent || effect.parent?.names !== "lost") return [];
  const [subject, whose] = claim.policy
    ? [`The names under ${after.domain} leave`, `The policy of ${after.domain}`]
    : [`${after.domain} leaves`, "Its own policy"];
  const instead = after.reportOnly ? "is report-only, so it refuses nobody" : EFFECT_WORDS[after.policy];
  const message = `${subject} the policy of ${parent.domain}, which ${EFFECT_WORDS[parent.policy.policy]}. ${whose} applies instead, and ${instead}.`;
  return [{ code: "ESCAPES_PARENT", message, domain: parent.domain }];
}

/** Anyone can claim any name, so only a holder learns of a parent in another organization. */
export async function visibleRestrictingParent(tx: Transaction, { domain, policy }: Claim): Promise<string> {
  const parent = (await NearbyClaims.around(tx.records, [domain])).restrictingParent(domain);
  return parent && (policy || canSee(tx, parent.organization)) ? parent.domain : "";
}

export function coversSubdomains(policy: Policy): boolean {
  return policy.includeSubdomains && restricts(policy);
}

/** Names the verified subdomains that a policy seems to cover and does not. */
export async function exemptionWarnings(
  tx: Transaction,
  policy: Policy,
  organization: string,
): Promise<Warning[]> {
  if (!coversSubdomains(policy)) return [];
  const found = await tx.records.domains.subdomainsOf(policy.domain, MAX_NAMED_SUBDOMAINS + 1);
  if (found.length === 0) return [];
  const names = found
    .filter((row) => row.organization === organization)
    .map((row) => row.domain)
    .slice(0, MAX_NAMED_SUBDOMAINS);
  const list =
    names.length === 0 ? "" : `: ${names.join(", ")}${names.length < found.length ? " and others" : ""}`;
  const message = `Subdomains of ${policy.domain} that are verified themselves keep their own policies${list}.`;
  return [{ code: "SUBDOMAINS_EXEMPT", message, domain: policy.domain }];
}

/** Names under the caller's own domain are theirs to know. Who holds one, and its policy, may not be. */
export async function listExemptions(
  tx: Transaction,
  { policy }: Claim,
): Promise<{
  exemptSubdomains: MessageInitShape<typeof GetDomainResponse_ExemptSubdomainSchema>[];
  moreExemptSubdomains: boolean;
}> {
  const found =
    policy && coversSubdomains(policy)
      ? await tx.records.domains.subdomainsOf(policy.domain, MAX_LISTED_SUBDOMAINS + 1)
      : [];
  return {
    exemptSubdomains: found
      .slice(0, MAX_LISTED_SUBDOMAINS)
      .map(({ domain, organization, policy }) =>
        canSee(tx, organization) ? { domain, organization, policy: policyToMessage(policy) } : { domain },
      ),
    moreExemptSubdomains: found.length > MAX_LISTED_SUBDOMAINS,
  };
}
