import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Connector_LoginsSchema } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../../policy/policy.js";
import type { Records } from "../../store/store.js";
import { noLogins } from "../../store/tables/connector-logins.js";
import type { Connector } from "../../store/tables/connectors.js";
import type { Warning } from "../domains/warnings.js";
import { timestampOrNothing } from "../timestamp.js";
import { DAY_MS } from "./retention.js";

const OTHER_ISSUER_SHOWN_MS = 7 * DAY_MS;

type Logins = MessageInitShape<typeof Connector_LoginsSchema>;

/** By connector. Empty where logins are not counted, which must not read as "no login has come through it". */
export async function loginsThrough(
  { connectorLogins, loginCounts, now }: Records,
  names: string[],
): Promise<Map<string, Logins>> {
  const logins = new Map<string, Logins>();
  if ((await loginCounts.settings()).mode === "off") return logins;
  for (const [name, { login_at, other_at, other_issuer }] of await connectorLogins.of(names)) {
    const other = other_at > now - OTHER_ISSUER_SHOWN_MS && {
      otherIssuer: other_issuer,
      otherIssuerTime: timestampOrNothing(other_at),
    };
    logins.set(name, { lastTime: timestampOrNothing(login_at || null), ...other });
  }
  return logins;
}

/**
 * For a connector that is new or has a new issuer. Earlier logins under its name show nothing about the provider that
 * it stands for now, so they stay in the figures but stop clearing anyone. Call it before the change is published.
 */
export async function restartConnectorLogins(records: Records, connector: Connector): Promise<void> {
  const { connectorLogins, loginCounts, people, state } = records;
  const { name, organization } = connector;
  await loginCounts.detachConnector(organization, name);
  await people.detachConnector(organization, name);
  await connectorLogins.put([{ ...noLogins(name), issuer_revision: (await state.revision()) + 1 }]);
}

/** For a policy that is to be enforced, where the last login that named its connector would not have satisfied it. */
export async function otherIssuerWarnings(
  records: Records,
  { domain, connector, issuer }: Policy,
): Promise<Warning[]> {
  const row = connector ? (await records.connectorLogins.of([connector])).get(connector) : undefined;
  if (!row || row.other_at < Math.max(row.login_at, records.now - OTHER_ISSUER_SHOWN_MS)) return [];
  const message = `The last login that named this connector came from the issuer ${row.other_issuer}, but the connector has ${issuer}. Such logins will be refused. Look up the issuer in your identity provider's own settings, and correct whichever side is wrong.`;
  return [{ code: "OTHER_ISSUER", message, domain }];
}
