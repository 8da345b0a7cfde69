import { sameIssuer } from "../../../policy/issuer.js";
import type { Records } from "../../store/store.js";
import { noLogins } from "../../store/tables/connector-logins.js";
import type { Connector } from "../../store/tables/connectors.js";
import { revisionAfter } from "../record/append-change.js";

/**
 * For a connector that is new or has a new issuer. Earlier logins under its name show nothing about the provider that
 * it stands for now, so they stay in the figures but stop clearing anyone. Call it before the change is published.
 */
export async function restartConnectorLogins(records: Records, connector: Connector): Promise<void> {
  const { connectorLogins, loginCounts, people, state, now } = records;
  const { name, organization, issuerUrl } = connector;
  await loginCounts.detachConnector(organization, name);
  await people.detachConnector(organization, name);
  const old = (await connectorLogins.of([name])).get(name);
  await connectorLogins.put([
    {
      ...noLogins(name),
      issuer_revision: revisionAfter(await state.revision(), now),
      // An owner who corrects the issuer to the one that logins named has seen it work already.
      login_at: old && sameIssuer(old.other_issuer, issuerUrl) ? old.other_at : 0,
    },
  ]);
}
