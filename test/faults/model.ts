// What the record should hold and what a login should get. It shares no code with the product on purpose.

export interface Rule {
  domain: string;
  policy: "ALLOW_ALL" | "BLOCK_ALL" | "SSO_ONLY";
  connector: string;
  includeSubdomains: boolean;
  reportOnly: boolean;
}

export interface Login {
  domains: string[];
  /** Empty for a passkey. */
  connector: string;
}

export interface Verdict {
  allowed: boolean;
  reason: string;
  requiredConnector: string;
  /** Every restricting rule that governs the account, sorted by domain. */
  rules: Rule[];
}

interface Version {
  rules: Map<string, Rule>;
  /** When the next revision was acknowledged. */
  supersededAt: number;
}

export class Model {
  revision = 0;
  readonly versions = new Map<number, Version>();
  /** Revisions that only a forger has named. */
  readonly forged = new Set<number>();

  /** `fixed` holds the rules that never change, so that each version need not copy them. */
  constructor(readonly fixed: Map<string, Rule> = new Map()) {}

  get rules(): Map<string, Rule> {
    return this.versions.get(this.revision)?.rules ?? new Map();
  }

  commit(revision: number, rules: Map<string, Rule>, now: number = Date.now()) {
    if (revision <= this.revision) throw new Error(`revision ${revision} does not follow ${this.revision}`);
    const last = this.versions.get(this.revision);
    if (last) last.supersededAt = now;
    this.versions.set(revision, { rules, supersededAt: Number.POSITIVE_INFINITY });
    this.revision = revision;
  }

  verdict(revision: number, login: Login): Verdict {
    const governing = (withTrials) =>
      login.domains.map((domain) => this.#governing(revision, domain, withTrials));
    const restricting = (rule) => rule && rule.policy !== "ALLOW_ALL";
    const rules = [...new Set([...governing(true), ...governing(false)])]
      .filter(restricting)
      .sort((a, b) => (a.domain < b.domain ? -1 : 1));
    const enforced = governing(false).filter((rule) => restricting(rule) && !rule.reportOnly);
    const connectors = [...new Set(enforced.map((rule) => rule.connector))];
    const deny = (reason, requiredConnector = "") => ({ allowed: false, reason, requiredConnector, rules });

    if (enforced.some((rule) => rule.policy === "BLOCK_ALL")) return deny("EmailDomainBlocked");
    if (connectors.length > 1) return deny("SsoAuthorityConflict");
    if (connectors.some((name) => name !== login.connector))
      return deny("EmailDomainRequiresSso", connectors[0]);
    return { allowed: true, reason: "", requiredConnector: "", rules };
  }

  #governing(revision: number, domain: string, withTrials: boolean): Rule | undefined {
    const { rules } = this.versions.get(revision);
    const labels = domain.split(".");
    return labels
      .map((_, cut) => labels.slice(cut).join("."))
      .map((name) => rules.get(name) ?? this.fixed.get(name))
      .find(
        (rule, cut) => rule && (cut === 0 || (rule.includeSubdomains && (withTrials || !rule.reportOnly))),
      );
  }
}
