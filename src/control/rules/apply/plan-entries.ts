import { inBatches } from "../../../base/batches.js";
import { at, invalid, Refusal } from "../../../base/refusal.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { mistakeInName } from "../../../policy/mistaken-name.js";
import type { Policy } from "../../../policy/policy.js";
import { samePolicy } from "../../../policy/policy.js";
import type { Connector } from "../../store/tables/connectors.js";
import type { Holding } from "../../store/tables/domain-row.js";
import { pendingClaim } from "../../store/tables/domain-row.js";
import { requireMember, requireSoleOwner } from "../access/roles.js";
import { nameTaken } from "../directory/organizations.js";
import { pickClaim, requireVerified } from "../domains/find-domains.js";
import { NearbyClaims } from "../domains/nearby-claims.js";
import type { PlannedChange } from "../domains/policy-changes.js";
import { withOwnConnector } from "../domains/policy-changes.js";
import { changeOf } from "../domains/schedule.js";
import type { Transaction } from "../transaction.js";
import type { Entry } from "./entries.js";

export const DEFAULT_ORGANIZATION = "default";

/** What a list would do. Nothing is written. */
export interface Plan {
  nearby: NearbyClaims;
  /** Only the entries that change something. */
  changes: PlannedChange[];
  /** Entries that differ from their domain's policy, which stays. */
  kept: number;
  /** Changes to a domain whose holder the entry does not name. */
  overwrites: PlannedChange[];
  newOrganizations: Set<string>;
  newConnectors: Connector[];
}

interface Planning extends Plan {
  connectors: Map<string, Connector>;
  now: number;
}

/** Checks that an owner may set each entry, and finds what it would replace. */
export async function planOwn(tx: Transaction, entries: Entry[]): Promise<Plan> {
  // First, because a plan reads every parent of every name, and nobody may cause that much work with others' names.
  const claims = await ownClaims(tx, entries);
  const plan = await beginPlan(tx, entries);
  for await (const batch of inBatches([...claims])) {
    for (const [entry, claim] of batch) {
      atEntry(entry, () => {
        const connector = plan.connectors.get(entry.policy.connector);
        const after = withOwnConnector(entry.policy, claim.organization, connector);
        const change = changeOf(claim, after, entry.enforceAt, plan.now);
        if (change) plan.changes.push(change);
      });
    }
  }
  return plan;
}

async function ownClaims(tx: Transaction, entries: Entry[]): Promise<Map<Entry, Holding>> {
  const claims = new Map<Entry, Holding>();
  const owned = new Set<string>();
  for await (const batch of inBatches(entries)) {
    const nearby = await NearbyClaims.on(
      tx.records,
      batch.map(({ policy }) => policy.domain),
    );
    for (const entry of batch) {
      const { domain } = entry.policy;
      const found = atEntry(entry, () => {
        if (entry.organization) requireMember(tx, entry.organization, Role.VIEWER);
        return pickClaim(tx, { domain, organization: entry.organization }, nearby.claimsOn(domain));
      });
      if (!owned.has(found.organization))
        await requireSoleOwner(tx, found.organization).catch((error) =>
          atEntry(entry, () => {
            throw error;
          }),
        );
      owned.add(found.organization);
      claims.set(
        entry,
        atEntry(entry, () => requireVerified(found)),
      );
    }
  }
  return claims;
}

/** Finds what a staff import would replace, and what it must create first. */
export async function planImport(tx: Transaction, entries: Entry[], keepExisting: boolean): Promise<Plan> {
  const plan = await beginPlan(tx, entries);
  for await (const batch of inBatches(entries)) {
    const names = new Set(batch.map(({ organization }) => organization || DEFAULT_ORGANIZATION));
    const taken = await tx.records.organizations.takenAmong([...names]);
    for (const entry of batch) {
      const held = plan.nearby.holding(entry.policy.domain);
      if (held && keepExisting) plan.kept += samePolicy(held.policy, entry.policy) ? 0 : 1;
      else
        atEntry(entry, () => (held ? planReplacement(plan, entry, held) : planCreation(plan, entry, taken)));
    }
  }
  return plan;
}

async function beginPlan({ records, now }: Transaction, entries: Entry[]): Promise<Planning> {
  const connectors = new Map<string, Connector>();
  for await (const batch of inBatches(entries)) {
    const names = new Set(batch.map(({ policy }) => policy.connector));
    for (const connector of await records.connectors.findAll([...names]))
      connectors.set(connector.name, connector);
  }
  const nearby = await NearbyClaims.around(
    records,
    entries.map(({ policy }) => policy.domain),
  );
  return {
    nearby,
    connectors,
    now,
    changes: [],
    kept: 0,
    overwrites: [],
    newOrganizations: new Set(),
    newConnectors: [],
  };
}

function planReplacement(plan: Planning, { policy, organization, enforceAt }: Entry, claim: Holding): void {
  if (organization && organization !== claim.organization) {
    throw new Refusal(
      "DOMAIN_HELD_ELSEWHERE",
      `${claim.organization} holds ${policy.domain}; name that organization, or transfer the domain first`,
      { remedy: "keep_existing" },
    );
  }
  const change = changeOf(
    claim,
    withImportedConnector(plan, policy, claim.organization),
    enforceAt,
    plan.now,
  );
  if (!change) return;
  plan.changes.push(change);
  if (claim.organization !== (organization || DEFAULT_ORGANIZATION)) plan.overwrites.push(change);
}

function planCreation(
  plan: Planning,
  { policy, organization: named, enforceAt }: Entry,
  taken: Map<string, string>,
): void {
  const { domain } = policy;
  const organization = named || DEFAULT_ORGANIZATION;
  if (taken.get(organization) === "retired") throw nameTaken("retired");
  if (!taken.has(organization) && !plan.newOrganizations.has(organization))
    plan.newOrganizations.add(checkNewName("organization", organization));
  const pending = plan.nearby.claimsOn(domain).find((claim) => claim.organization === organization);
  const claim = pending ?? pendingClaim(domain, organization, null);
  const change = changeOf(
    claim,
    withImportedConnector(plan, policy, organization),
    enforceAt,
    plan.now,
  ) as PlannedChange;
  plan.changes.push(change);
}

function withImportedConnector(plan: Planning, policy: Policy, organization: string): Policy {
  const name = policy.connector;
  if (name === "") return policy;
  let connector = plan.connectors.get(name);
  if (!connector) {
    connector = { name: checkNewName("connector", name), organization, displayName: name, issuerUrl: "" };
    plan.connectors.set(name, connector);
    plan.newConnectors.push(connector);
  }
  if (connector.organization !== organization) {
    throw invalid(
      `the connector belongs to ${connector.organization} and ${policy.domain} to ${organization}; SSO_ONLY takes only the organization's own`,
    );
  }
  return withOwnConnector(policy, organization, connector);
}

function checkNewName(kind: "connector" | "organization", name: string): string {
  const mistake = mistakeInName(kind, name);
  if (mistake) throw invalid(mistake);
  return name;
}

function atEntry<T>({ place, policy }: Entry, work: () => T): T {
  return at(place, work, { domain: policy.domain });
}
