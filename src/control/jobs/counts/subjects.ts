import type { Records } from "../../store/store.js";
import type { ConnectorLoginsRow } from "../../store/tables/connector-logins.js";
import type { Connector } from "../../store/tables/connectors.js";
import { type Holding, isHolding } from "../../store/tables/domain-row.js";

/** The domains and connectors that some reports name, as the record has them now. */
export class Subjects {
  private constructor(
    private readonly holdings: Map<string, Holding>,
    readonly connectors: Map<string, Connector>,
    readonly logins: Map<string, ConnectorLoginsRow>,
  ) {}

  static async read(records: Records, domains: string[], names: string[]): Promise<Subjects> {
    const holdings = (await records.domains.claimsOn([...new Set(domains)])).filter(isHolding);
    const connectors = await records.connectors.findAll([...new Set(names)]);
    return new Subjects(
      new Map(holdings.map((holding) => [holding.domain, holding])),
      new Map(connectors.map((connector) => [connector.name, connector])),
      await records.connectorLogins.of(connectors.map(({ name }) => name)),
    );
  }

  /** The organization that may learn of a login at a domain, decided at a revision with a connector in its policy. */
  holderOf(domain: string, revision: number, connector: string): string | undefined {
    const holding = this.holdings.get(domain);
    // A revision is the time of its commit, so one from before the verification is an earlier holder's.
    if (!holding || revision < (holding.verifiedAt ?? 0)) return undefined;
    const { organization } = holding;
    return connector === "" || this.connectors.get(connector)?.organization === organization
      ? organization
      : undefined;
  }

  /** The connector that a login speaks for: none, if it was compared with an earlier issuer. */
  credited(connector: string, revision: number): string {
    return revision < (this.logins.get(connector)?.issuer_revision ?? 0) ? "" : connector;
  }
}
