import type { MessageInitShape } from "@bufbuild/protobuf";
import { ConnectorProtocol, type ConnectorSchema } from "../../gen/domaingate/v1/management_pb.js";
import type { AuditedCall } from "../rules/audit/audit-event.js";
import { protocolOf, sharedIssuerWarnings } from "../rules/directory/check-issuer.js";
import {
  createConnector,
  deleteConnector,
  getConnector,
  listConnectors,
  manageableConnector,
  updateConnector,
} from "../rules/directory/connectors.js";
import { loginsThrough } from "../rules/insight/connector-logins.js";
import type { Transaction } from "../rules/transaction.js";
import type { Connector } from "../store/tables/connectors.js";
import { type ControlPlane, type HandlersOf, writeAndPublish } from "./control-plane.js";
import type { SetupUrl } from "./setup-url.js";

export interface ConnectorOptions {
  connectorSetupUrl?: SetupUrl;
}

type Message = MessageInitShape<typeof ConnectorSchema>;

export function connectorHandlers(control: ControlPlane & ConnectorOptions): HandlersOf<"Connector"> {
  const { authority, issuers, connectorSetupUrl } = control;

  async function toMessages({ records }: Transaction, connectors: Connector[]): Promise<Message[]> {
    const names = connectors.map(({ name }) => name);
    const inUse = await records.connectors.inUse(names);
    const logins = await loginsThrough(records, names);
    return connectors.map((connector) => ({
      ...connector,
      protocol: ConnectorProtocol[protocolOf(connector) ?? "UNSPECIFIED"],
      inUse: inUse.has(connector.name),
      logins: logins.get(connector.name),
      checkable: issuers.checks(connector),
      setupUrl: connectorSetupUrl?.(connector.organization, connector.name),
    }));
  }
  const toMessage = async (tx: Transaction, connector: Connector): Promise<Message | undefined> =>
    (await toMessages(tx, [connector]))[0];

  return {
    // The issuer is asked after the commit, since a failure only warns and no other write may wait for it.
    async createConnector(request, caller) {
      const attempt: AuditedCall = { action: "connector.create", organization: request.organization };
      const { stored, connector } = await authority.write(caller, attempt, async (tx) => {
        const stored = await createConnector(tx, request);
        return { stored, connector: await toMessage(tx, stored) };
      });
      return { connector, warnings: [...sharedIssuerWarnings(stored), ...(await issuers.warnings(stored))] };
    },
    async updateConnector(request, caller) {
      const { name, reason, waitSeconds } = request;
      const attempt: AuditedCall = {
        action: "connector.update",
        dryRun: request.dryRun,
        connector: name,
        reason,
      };
      const { stored, ...result } = await writeAndPublish(
        control,
        caller,
        attempt,
        waitSeconds,
        async (tx) => {
          const { connector: stored, ...rest } = await updateConnector(tx, request);
          return { ...rest, stored, connector: await toMessage(tx, stored) };
        },
      );
      const found = request.issuerUrl === undefined ? [] : await issuers.warnings(stored);
      return { ...result, warnings: [...result.warnings, ...found] };
    },
    checkConnector: async ({ name }, caller) =>
      issuers.check(await authority.read(caller, (tx) => manageableConnector(tx, name))),
    getConnector: ({ name }, caller) =>
      authority.read(caller, async (tx) => ({
        connector: await toMessage(tx, await getConnector(tx, name)),
      })),
    listConnectors: (request, caller) =>
      authority.read(caller, async (tx) => {
        const { connectors, nextPageToken } = await listConnectors(tx, request);
        const setupUrl = connectorSetupUrl?.(request.organization, "");
        return { connectors: await toMessages(tx, connectors), nextPageToken, setupUrl };
      }),
    async deleteConnector({ name }, caller) {
      const attempt: AuditedCall = { action: "connector.delete", connector: name };
      await authority.write(caller, attempt, (tx) => deleteConnector(tx, name));
      return {};
    },
  };
}
