import { create } from "@bufbuild/protobuf";
import { inBatches } from "../../../base/batches.js";
import { Refusal } from "../../../base/refusal.js";
import type { PolicyChange } from "../../../gen/domaingate/v1/management_pb.js";
import { PolicyChangeSchema } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../../policy/policy.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Connector } from "../../store/tables/connectors.js";
import type { Claim, Holding } from "../../store/tables/domain-row.js";
import type { AuditEvent, PolicyAction } from "../audit/audit-event.js";
import { policyData } from "../audit/audit-event.js";
import { appendChange } from "../record/append-change.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import type { ProposedPolicies } from "./nearby-claims.js";
import { escapeEvent } from "./subdomain-exemptions.js";

export interface PlannedChange {
  /** As it stands. It has no policy where staff import the domain. */
  claim: Claim;
  /** With its connector's issuer. */
  after: Policy;
  /** Absent cancels any that the claim has. */
  enforceAt?: number;
  /** The parent whose policy governed an imported domain until now. */
  escapes?: Holding;
}

/** Makes checked changes as one revision. Returns the record's revision, which without changes stays as it was. */
export async function commitChanges(
  tx: Transaction,
  action: PolicyAction,
  changes: PlannedChange[],
): Promise<number> {
  if (changes.length === 0) return tx.records.state.revision();
  const revision = await appendChange(tx.records, {
    policies: changes.map(({ after }) => after),
    released: [],
  });
  for await (const batch of inBatches(changes)) {
    const [added, replaced]: [Claim[], Claim[]] = [[], []];
    const events: AuditEvent[] = [];
    for (const { claim, after, enforceAt, escapes } of batch) {
      const { domain, organization, policy: before } = claim;
      // A pending claim has a token, so one with neither that nor a policy was made up for this import.
      (before || claim.token !== null ? replaced : added).push({
        ...(before ? claim : verified(claim, "staff", tx.now)),
        policy: after,
        enforceAt,
        revision,
      });
      const data = before
        ? { before: policyData(before, claim.enforceAt), after: policyData(after, enforceAt) }
        : { after: Object.assign(policyData(after, enforceAt), { verifiedBy: "staff" as const }) };
      events.push({ action, domain, organization, revision, ...data });
      if (escapes) events.push(escapeEvent(domain, escapes, revision));
    }
    await tx.records.domains.add(added);
    await tx.records.domains.put(replaced);
    await tx.audit(...events);
  }
  return revision;
}

export function verified(claim: Claim, by: "dns" | "staff", now: number): Claim {
  return { ...claim, verifiedAt: now, checkedAt: now, verifiedBy: by };
}

/** Returns the policy with the issuer of its connector, which must be the organization's own. */
export function withOwnConnector(
  policy: Policy,
  organization: string,
  connector: Connector | undefined,
): Policy {
  if (policy.connector === "") return policy;
  if (connector?.organization !== organization) {
    throw new Refusal(
      "NOT_FOUND",
      `${organization} has no connector with this name; SSO_ONLY takes only the organization's own`,
    );
  }
  return connector.issuerUrl ? { ...policy, issuer: connector.issuerUrl } : policy;
}

export function proposedBy(changes: PlannedChange[]): ProposedPolicies {
  const proposed: ProposedPolicies = new Map();
  for (const { after } of changes) proposed.set(after.domain, after);
  return proposed;
}

export function changeToMessage({ claim, after, enforceAt }: PlannedChange): PolicyChange {
  const { organization, policy } = claim;
  return create(PolicyChangeSchema, {
    organization,
    before: policy && policyToMessage(policy),
    after: policyToMessage(after),
    beforeEnforceTime: timestampOrNothing(claim.enforceAt ?? null),
    afterEnforceTime: timestampOrNothing(enforceAt ?? null),
  });
}
