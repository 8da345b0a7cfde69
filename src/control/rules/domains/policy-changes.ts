import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import { mapInSlices } from "../../../base/slices.js";
import type { PolicyChange } from "../../../gen/domaingate/v1/management_pb.js";
import { PolicyChangeSchema } from "../../../gen/domaingate/v1/management_pb.js";
import type { Effect } from "../../../policy/effect.js";
import { effectOf } from "../../../policy/effect.js";
import type { Policy } from "../../../policy/policy.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Records } from "../../store/store.js";
import type { Connector } from "../../store/tables/connectors.js";
import type { Claim, Holding } from "../../store/tables/domain-row.js";
import { timestampOrNothing } from "../timestamp.js";
import type { ProposedPolicies } from "./nearby-claims.js";
import { NearbyClaims } from "./nearby-claims.js";

export interface Change {
  /** As it stands. It has no policy if this change verifies the domain. */
  claim: Claim;
  /** With its connector's issuer. Absent for a release. */
  after?: Policy;
  /** Absent cancels any that the claim has. */
  enforceAt?: number;
  /** In a transfer, the new holder's claim. */
  successor?: Claim;
  /** Who vouches for a new holder. The default is staff. */
  verifiedBy?: "dns" | "staff";
}

export type PlannedChange = Change & { after: Policy };

/** A change with its effect. Warnings, plans and the history all take it from here. */
export type Assessed<C extends Change = Change> = C & {
  effect: Effect;
  /** The claim behind `effect.parent`. */
  parent?: Holding;
};

/** Works out what each change does if all are made together. `known` must hold the domains and their parents. */
export async function assess<C extends Change>(
  records: Records,
  changes: C[],
  known?: NearbyClaims,
): Promise<Assessed<C>[]> {
  const nearby =
    known ??
    (await NearbyClaims.around(
      records,
      changes.map(({ claim }) => claim.domain),
    ));
  const then = nearby.lookupAfter(proposedBy(changes));
  return mapInSlices(changes, (change) => {
    const effect = effectOf(change.claim.domain, nearby.lookup, then);
    return Object.assign(change, { effect, parent: effect.parent && nearby.holding(effect.parent.domain) });
  });
}

export async function assessOne<C extends Change>(records: Records, change: C): Promise<Assessed<C>> {
  return (await assess(records, [change]))[0] as Assessed<C>;
}

/** Returns the policy with the issuer and display name of its connector, which must be the organization's own. */
export function withOwnConnector(
  policy: Policy,
  organization: string,
  connector: Connector | undefined,
): Policy {
  if (policy.connector === "") return policy;
  if (connector?.organization !== organization) {
    throw new Refusal(
      "NOT_FOUND",
      `${organization} has no connector with this name; single sign-on takes only the organization's own`,
    );
  }
  const { name, displayName, issuerUrl } = connector;
  return {
    ...policy,
    ...(issuerUrl && { issuer: issuerUrl }),
    ...(displayName && displayName !== name && { connectorDisplayName: displayName }),
  };
}

export function proposedBy(changes: Change[]): ProposedPolicies {
  const proposed: ProposedPolicies = new Map();
  for (const { claim, after } of changes) proposed.set(claim.domain, after);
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
