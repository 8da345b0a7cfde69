import { isDeepStrictEqual } from "node:util";
import { type DomainPolicy, LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import type { Platform } from "../support/sandbox.js";
import { Model, type Rule } from "./model.js";
import type { Random } from "./random.js";

export const CONNECTORS = ["okta", "entra"];
/** Enough for a snapshot of three chunks. */
export const FIXED = Array.from({ length: 4200 }, (_, index) => `d${index}.example`);
/** Parents and children that sort among the fixed domains, so that every chunk has some. */
export const CHANGING = Array.from({ length: 10 }, (_, index) => `d${index}-live.example`).flatMap(
  (parent) => [parent, `eu.${parent}`],
);

export function blocking(domain: string): Rule {
  return { domain, policy: "BLOCK_ALL", connector: "", includeSubdomains: false, reportOnly: false };
}

export function toRule({ domain, policy, connector, includeSubdomains, reportOnly }: DomainPolicy): Rule {
  return { domain, policy: LoginPolicy[policy], connector, includeSubdomains, reportOnly };
}

/** Makes seeded changes, one at a time, and tells the model of each that is acknowledged. */
export class Workload {
  readonly model = new Model(new Map(FIXED.map((domain) => [domain, blocking(domain)])));

  constructor(
    private readonly platform: Platform,
    private readonly random: Random,
  ) {}

  async seed() {
    const { rollout } = await this.platform.apply([...this.model.fixed.values()]);
    this.model.commit(Number(rollout.revision), new Map());
  }

  async changes(count: number) {
    for (let made = 0; made < count; made++) await this.change();
  }

  change() {
    const held = [...this.model.rules.keys()];
    if (held.length > 0 && this.random.below(5) === 0) return this.release(this.random.pick(held));
    return this.set(this.newRules());
  }

  newRules() {
    const domains = this.random.shuffled(CHANGING).slice(0, 1 + this.random.below(3));
    return domains.map((domain) => this.#newRule(domain));
  }

  async set(changed: Rule[], requestId: string = "") {
    const entries = changed.map((rule) => ({ policy: { ...rule, policy: LoginPolicy[rule.policy] } }));
    const { rollout, replayed } = await this.platform.staff.applyPolicies({
      entries,
      assumeVerified: true,
      requestId,
    });
    const rules = new Map([...this.model.rules, ...changed.map((rule) => [rule.domain, rule])]);
    if (!isDeepStrictEqual(rules, this.model.rules)) this.model.commit(Number(rollout.revision), rules);
    return { ...rollout, replayed };
  }

  async release(domain: string) {
    const { rollout } = await this.platform.staff.releaseDomain({
      organization: "default",
      domain,
      reason: "test",
    });
    this.model.commit(
      Number(rollout.revision),
      new Map([...this.model.rules].filter(([name]) => name !== domain)),
    );
    return rollout;
  }

  /** What the control plane says that it holds for the changing domains. */
  async readRecord() {
    const { domains, revision } = await this.platform.staff.listDomains({ search: "-live", pageSize: 100 });
    return { revision: Number(revision), rules: domains.map(({ policy }) => toRule(policy)) };
  }

  #newRule(domain: string): Rule {
    const policy = this.random.pick(["ALLOW_ALL", "BLOCK_ALL", "BLOCK_ALL", "SSO_ONLY", "SSO_ONLY"] as const);
    const rule = {
      domain,
      policy,
      connector: policy === "SSO_ONLY" ? this.random.pick(CONNECTORS) : "",
      includeSubdomains: this.random.below(2) === 0,
      reportOnly: policy !== "ALLOW_ALL" && this.random.below(6) === 0,
    };
    return isDeepStrictEqual(rule, this.model.rules.get(domain)) ? this.#newRule(domain) : rule;
  }
}
