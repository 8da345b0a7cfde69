import type { Command } from "commander";
import {
  CheckConnectorResponseSchema,
  type Connector,
  ConnectorProtocol,
  CreateConnectorResponseSchema,
  GetConnectorResponseSchema,
  ListConnectorsResponseSchema,
  UpdateConnectorResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { CliError, EXIT } from "../failure.js";
import { optional, required, toggle } from "../flags.js";
import { note, printResult, table } from "../output.js";
import { oneOf, text } from "../parsers.js";
import {
  adminCommand,
  allPages,
  formatTime,
  type ManagementClient,
  printMessage,
  REASON_FLAG,
  requireFeature,
} from "./admin-command.js";
import {
  DRY_RUN,
  LOCKOUT_FLAG,
  noteWarnings,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";
import { ORGANIZATION_FLAG } from "./organization.js";

const ISSUER_HELP = "the identity provider's OpenID Connect issuer, or its SAML entity id";
const PROTOCOL_FLAG = {
  protocol: optional(
    "PROTOCOL",
    "oidc or saml; needed only for a SAML entity id that is an https URL, or no URI at all",
    oneOf(["OIDC", "SAML"] as const),
  ),
};
const NAME_FLAG = { displayName: optional("TEXT", "the name that people see", text) };

export function register(program: Command): void {
  const group = program.command("connector").description("manage an organization's federation connectors");

  const createFlags = {
    ...ORGANIZATION_FLAG,
    issuerUrl: required("URL", ISSUER_HELP, text),
    ...PROTOCOL_FLAG,
    ...NAME_FLAG,
  };
  adminCommand(
    group,
    "create [name]",
    "create a connector; only staff may choose its name",
    createFlags,
    async (client, flags, name) => {
      const response = await client.createConnector({
        ...flags,
        name,
        protocol: await protocolOf(client, flags),
      });
      noteWarnings(response.warnings);
      printMessage(CreateConnectorResponseSchema, response, [
        ...connectorTable([response.connector]),
        ...nextStep(response.connector),
      ]);
    },
  );
  const updateFlags = {
    issuerUrl: optional("URL", ISSUER_HELP, text),
    ...PROTOCOL_FLAG,
    ...NAME_FLAG,
    dryRun: toggle("show the warnings, and change nothing"),
    ...LOCKOUT_FLAG,
    ...REASON_FLAG,
    ...WAIT_FLAGS,
  };
  adminCommand(
    group,
    "update <name>",
    "change a connector's display name, issuer or protocol",
    updateFlags,
    async (client, flags, name) => {
      if (flags.dryRun || flags.wait)
        await requireFeature(client, "issuers", flags.dryRun ? "--dry-run" : "--wait");
      const response = await client.updateConnector({
        ...flags,
        name,
        protocol: await protocolOf(client, flags),
        waitSeconds: waitSecondsOf(flags),
      });
      noteWarnings(response.warnings);
      printMessage(UpdateConnectorResponseSchema, response, [
        ...connectorTable([response.connector]),
        ...(flags.dryRun ? [DRY_RUN] : rolloutLines(response.rollout, flags)),
      ]);
      requireEnforced(response.rollout, flags);
    },
  );
  adminCommand(group, "show <name>", "show a connector", {}, async (client, _flags, name) => {
    const response = await client.getConnector({ name });
    note(...otherIssuerLines(response.connector));
    printMessage(GetConnectorResponseSchema, response, connectorTable([response.connector]));
  });
  adminCommand(
    group,
    "check <name>",
    "fetch the issuer's discovery document; exit 3 if something is wrong",
    {},
    async (client, _flags, name) => {
      const response = await client.checkConnector({ name });
      if (!response.checked)
        throw new CliError(
          (await client.getConnector({ name })).connector?.protocol === ConnectorProtocol.SAML
            ? "a SAML connector has no discovery document to check; sign in through it instead"
            : "this platform does not check issuers; its operator can turn that on with --check-connectors",
        );
      const { problems } = response;
      printMessage(
        CheckConnectorResponseSchema,
        response,
        problems.length > 0 ? problems : ["The issuer answers as OpenID Connect requires."],
      );
      if (problems.length > 0) process.exitCode = EXIT.no;
    },
  );
  adminCommand(group, "list", "list the connectors", ORGANIZATION_FLAG, async (client, { organization }) => {
    const response = await allPages("connectors", (page) => client.listConnectors({ ...page, organization }));
    note(...response.connectors.flatMap(otherIssuerLines));
    printMessage(ListConnectorsResponseSchema, response, connectorTable(response.connectors));
  });
  adminCommand(
    group,
    "delete <name>",
    "delete a connector that no policy names",
    {},
    async (client, _flags, name) => {
      await client.deleteConnector({ name });
      printResult({}, [`Deleted ${name}.`]);
    },
  );
}

async function protocolOf(
  client: ManagementClient,
  { protocol }: { protocol?: "OIDC" | "SAML" },
): Promise<ConnectorProtocol> {
  if (protocol) await requireFeature(client, "protocols", "--protocol");
  return ConnectorProtocol[protocol ?? "UNSPECIFIED"];
}

function nextStep(connector: Connector | undefined): string[] {
  return connector?.setupUrl ? ["", `Next, set up the identity provider at ${connector.setupUrl}`] : [];
}

function otherIssuerLines(connector: Connector | undefined): string[] {
  if (!connector?.logins?.otherIssuer) return [];
  const { otherIssuer, otherIssuerTime } = connector.logins;
  return [
    `warning: at ${formatTime(otherIssuerTime)}, a login named ${connector.name} with the issuer ${JSON.stringify(otherIssuer)}, which is not the connector's. An enforced policy refuses such logins.`,
  ];
}

function connectorTable(connectors: (Connector | undefined)[]): string[] {
  const rows = connectors
    .filter((connector) => connector !== undefined)
    .map(({ name, displayName, issuerUrl, protocol, logins }) => [
      name,
      displayName,
      issuerUrl,
      protocol ? ConnectorProtocol[protocol] : "",
      logins ? formatTime(logins.lastTime) || "none seen" : "not counted",
    ]);
  return table(["CONNECTOR", "NAME", "ISSUER", "PROTOCOL", "LAST LOGIN"], rows, "No connectors.");
}
