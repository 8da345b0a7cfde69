import { create } from "@bufbuild/protobuf";
import { inBatches } from "../../../base/batches.js";
import { Refusal } from "../../../base/refusal.js";
import type {
  ApplyPoliciesRequest,
  ApplyPoliciesResponse,
} from "../../../gen/domaingate/v1/management_pb.js";
import { ApplyPoliciesResponseSchema, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { byDomain } from "../../../policy/policy.js";
import { isStaff } from "../access/caller.js";
import { requireRole } from "../access/roles.js";
import { requireWithinRate } from "../domains/commit-changes.js";
import type { Assessed, PlannedChange } from "../domains/policy-changes.js";
import { assess, changeToMessage } from "../domains/policy-changes.js";
import { eventuallyProposedBy, requireNothingLifted } from "../domains/schedule.js";
import { coversSubdomains, escapeWarnings, exemptionWarnings } from "../domains/subdomain-exemptions.js";
import type { Warning } from "../domains/warnings.js";
import { lockoutWarnings, requireAcknowledged } from "../domains/warnings.js";
import { fingerprintOfList } from "../once.js";
import type { Transaction } from "../transaction.js";
import type { Entry } from "./entries.js";
import type { Plan } from "./plan-entries.js";
import { planImport, planOwn } from "./plan-entries.js";
import { planPruning } from "./plan-pruning.js";

const MAX_LISTED_CHANGES = 1000;
const MAX_SUBDOMAIN_WARNINGS = 20;
const MAX_OVERWRITE_WARNINGS = 10_000;

/** All that an apply would do. It holds for as long as the audit log ends at `lastAuditId`. */
export interface ApplyPlan extends Pick<Plan, "newOrganizations" | "newConnectors"> {
  changes: Assessed<PlannedChange>[];
  response: ApplyPoliciesResponse;
  lastAuditId: number;
}

/** Makes every check of an apply, and writes nothing. */
export async function planApply(
  tx: Transaction,
  request: ApplyPoliciesRequest,
  entries: Entry[],
): Promise<ApplyPlan> {
  const { assumeVerified, keepExisting, pruneOrganization } = request;
  const plan = await (assumeVerified ? planImport(tx, entries, keepExisting) : planOwn(tx, entries));
  if (pruneOrganization && !plan.newOrganizations.has(pruneOrganization))
    await requireRole(tx, pruneOrganization, Role.OWNER);
  const { pruned = [], warnings: spared = [] } = pruneOrganization
    ? await planPruning(tx, pruneOrganization, entries, plan.changes)
    : {};
  const listed = plan.changes.concat(pruned).sort((a, b) => byDomain(a.after, b.after));
  const changes = await assess(tx.records, listed, pruned.length > 0 ? undefined : plan.nearby);
  const fingerprint = await fingerprintOfList("plan", changes, ({ claim, after, enforceAt, parent }) => [
    claim.enforceAt,
    enforceAt,
    claim.organization,
    claim.policy,
    after,
    parent?.revision,
  ]);
  if (request.expectedPlan !== "" && request.expectedPlan !== fingerprint) {
    throw new Refusal(
      "REVISION_CONFLICT",
      "some of these domains have changed since the plan was made; apply again to see a new one",
      { domain: entries[0]?.policy.domain ?? "" },
    );
  }

  changes.forEach(requireNothingLifted);
  const loosened = changes.filter(({ effect }) => effect.opened);
  const updated = changes.filter(({ effect, claim }) => !effect.opened && claim.policy);
  const created = changes.filter(({ effect, claim }) => !effect.opened && !claim.policy);
  const createdCount = changes.filter(({ claim }) => !claim.policy).length;
  const warnings = [
    ...(isStaff(tx.caller) ? [] : await lockoutWarnings(tx, eventuallyProposedBy(changes))),
    ...spared,
    ...overwriteWarnings(plan.overwrites),
    ...(await subdomainWarnings(tx, changes)),
  ];
  const response = create(ApplyPoliciesResponseSchema, {
    changes: loosened.concat(updated, created).slice(0, MAX_LISTED_CHANGES).map(changeToMessage),
    loosened: loosened.length,
    created: createdCount,
    updated: changes.length - createdCount,
    unchanged: entries.length - plan.changes.length - plan.kept,
    kept: plan.kept,
    pruned: pruned.length,
    organizationsCreated: plan.newOrganizations.size,
    connectorsCreated: plan.newConnectors.length,
    warnings,
    plan: fingerprint,
  });
  if (!request.dryRun) {
    requireAcknowledged(warnings, request.acknowledgeLockout);
    requireWithinRate(tx, changes);
  }
  const { newOrganizations, newConnectors } = plan;
  return { changes, response, newOrganizations, newConnectors, lastAuditId: await tx.records.audit.lastId() };
}

function overwriteWarnings(changes: PlannedChange[]): Warning[] {
  const warnings = changes
    .slice(0, MAX_OVERWRITE_WARNINGS)
    .map(({ claim: { domain, organization, policy }, after }): Warning => {
      const message = `${organization} holds ${domain}, and its entry does not name that organization. Its ${policy?.policy} policy is replaced by ${after.policy}, unless the import keeps existing policies.`;
      return { code: "OVERWRITES_HOLDER", message, domain, organization };
    });
  const more = changes.length - warnings.length;
  if (more > 0)
    warnings.push({
      code: "OVERWRITES_HOLDER",
      message: `The same goes for ${more} more domains.`,
      domain: "",
    });
  return warnings;
}

async function subdomainWarnings(tx: Transaction, changes: Assessed<PlannedChange>[]): Promise<Warning[]> {
  const escaping = changes.filter(({ effect }) => effect.parent?.names === "lost");
  const warnings = escaping.slice(0, MAX_SUBDOMAIN_WARNINGS).flatMap(escapeWarnings);
  for await (const batch of inBatches(changes.filter(({ after }) => coversSubdomains(after)))) {
    const parents = new Set(await tx.records.domains.parentsAmong(batch.map(({ after }) => after.domain)));
    for (const { claim, after } of batch) {
      if (warnings.length === MAX_SUBDOMAIN_WARNINGS) return warnings;
      if (parents.has(after.domain))
        warnings.push(...(await exemptionWarnings(tx, after, claim.organization)));
    }
  }
  return warnings;
}
