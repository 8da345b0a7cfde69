import { inBatches } from "../../../base/batches.js";
import { inheritedGovernors, parentsOf } from "../../../policy/governing-policy.js";
import type { Policy, PolicyLookup } from "../../../policy/policy.js";
import { restricts } from "../../../policy/policy.js";
import type { Records } from "../../store/store.js";
import type { Claim, Holding } from "../../store/tables/domain-row.js";
import { isHolding } from "../../store/tables/domain-row.js";

/** Each domain's policy once a change is made, or nothing for one that it releases. */
export type ProposedPolicies = Map<string, Policy | undefined>;

/** The claims on some domains and on all their parents, read at once, so that the rule can be asked without waiting. */
export class NearbyClaims {
  readonly #claims = new Map<string, Claim[]>();

  static around(records: Records, domains: readonly string[]): Promise<NearbyClaims> {
    return NearbyClaims.#read(records, domains, (domain) => [domain, ...parentsOf(domain)]);
  }

  /** Without the parents, so only for `claimsOn` and `holding`. */
  static on(records: Records, domains: readonly string[]): Promise<NearbyClaims> {
    return NearbyClaims.#read(records, domains, (domain) => [domain]);
  }

  static async #read(
    records: Records,
    domains: readonly string[],
    namesOf: (domain: string) => string[],
  ): Promise<NearbyClaims> {
    const nearby = new NearbyClaims();
    for await (const batch of inBatches(domains)) {
      const names = [...new Set(batch.flatMap(namesOf))].filter((name) => !nearby.#claims.has(name));
      for (const claim of await records.domains.claimsOn(names))
        nearby.#claims.set(claim.domain, nearby.claimsOn(claim.domain).concat(claim));
    }
    return nearby;
  }

  claimsOn(domain: string): Claim[] {
    return this.#claims.get(domain) ?? [];
  }

  holding(domain: string): Holding | undefined {
    return this.#claims.get(domain)?.find(isHolding);
  }

  readonly lookup: PolicyLookup = (domain) => this.holding(domain)?.policy;

  lookupAfter(proposed: ProposedPolicies): PolicyLookup {
    return (domain) => (proposed.has(domain) ? proposed.get(domain) : this.lookup(domain));
  }

  /** A verified domain speaks for itself, so verifying one takes it out from under this parent's restriction. */
  restrictingParent(domain: string): Holding | undefined {
    const { enforced, foreseen } = inheritedGovernors(domain, this.lookup);
    const parent = [enforced, foreseen].find(restricts);
    return parent && this.holding(parent.domain);
  }
}
