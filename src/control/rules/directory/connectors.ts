import { randomBytes } from "node:crypto";
import { inBatches } from "../../../base/batches.js";
import { Refusal } from "../../../base/refusal.js";
import type {
  CreateConnectorRequest,
  ListConnectorsRequest,
  UpdateConnectorRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { checkName, checkText } from "../../../policy/name.js";
import type { Connector } from "../../store/tables/connectors.js";
import { isStaff } from "../access/caller.js";
import { canSee, requireRole, requireSoleOwner, requireStaff } from "../access/roles.js";
import type { AuditEvent } from "../audit/audit-event.js";
import type { Warning } from "../domains/warnings.js";
import { issuerWarnings, requireAcknowledged } from "../domains/warnings.js";
import { noteIssuerChange } from "../history/note-change.js";
import { restartConnectorLogins } from "../insight/connector-logins.js";
import { Page } from "../page.js";
import { republish } from "../record/append-change.js";
import type { Transaction } from "../transaction.js";
import { checkIssuer, protocolNameOf, sharedIssuerWarnings } from "./check-issuer.js";

const MAX_CONNECTORS = 1000;

export async function createConnector(tx: Transaction, request: CreateConnectorRequest): Promise<Connector> {
  const { organization } = request;
  await requireRole(tx, organization, Role.ADMIN);
  // Auth servers trust the name, so a free choice would let one organization take a name meant for another.
  if (request.name !== "")
    requireStaff(tx, "choose a connector's name (leave it empty to get a generated one)");
  const name = checkName("name", request.name || `conn_${randomBytes(8).toString("hex")}`);
  if (await tx.records.connectors.find(name))
    throw new Refusal("ALREADY_EXISTS", "a connector already has this name; choose another");
  const displayName = checkText("display_name", request.displayName || name);
  const protocol = protocolNameOf(request.protocol);
  const issuerUrl = checkIssuer(request.issuerUrl, protocol);
  const connector = { name, organization, displayName, issuerUrl, protocol };
  if ((await tx.records.connectors.count(organization)) >= MAX_CONNECTORS)
    throw new Refusal(
      "LIMIT_EXCEEDED",
      `an organization has at most ${MAX_CONNECTORS} connectors; delete one first`,
    );
  await insertConnectors(tx, [connector]);
  await restartConnectorLogins(tx.records, connector);
  return connector;
}

export async function insertConnectors(tx: Transaction, connectors: Connector[]): Promise<void> {
  for await (const batch of inBatches(connectors)) {
    await tx.records.connectors.put(batch);
    await tx.audit(
      ...batch.map(
        (after): AuditEvent => ({
          action: "connector.create",
          organization: after.organization,
          target: after.name,
          after,
        }),
      ),
    );
  }
}

export async function getConnector(tx: Transaction, name: string): Promise<Connector> {
  const connector = await tx.records.connectors.find(name);
  if (!connector || !canSee(tx, connector.organization)) {
    throw new Refusal("NOT_FOUND", "none of your organizations has a connector with this name; check it");
  }
  return connector;
}

export async function updateConnector(
  tx: Transaction,
  request: UpdateConnectorRequest,
): Promise<{ connector: Connector; warnings: Warning[]; rollout?: { revision: bigint } }> {
  const before = await manageableConnector(tx, request.name);
  const { name, organization } = before;
  const policy = await tx.records.domains.firstPolicy({ connector: name });
  if (policy && tx.caller.scope)
    throw new Refusal(
      "PERMISSION_DENIED",
      "a policy names this connector, so a key with a scope cannot change it; ask the organization's owner",
    );
  const after = updated(before, request);
  // Pointing a required connector at another issuer changes who can sign in, just as a policy does.
  const requiring = after.issuerUrl === before.issuerUrl ? undefined : policy;
  if (requiring && !isStaff(tx.caller)) await requireSoleOwner(tx, organization);
  const warnings = requiring ? await issuerWarnings(tx, after, requiring.domain) : [];
  if (after.issuerUrl !== before.issuerUrl) warnings.push(...sharedIssuerWarnings(after));
  if (request.dryRun) return { connector: after, warnings };

  requireAcknowledged(warnings, request.acknowledgeLockout);
  // The logins of the old issuer are refused from now on.
  if (requiring && after.issuerUrl) tx.urgent = true;
  await tx.records.connectors.put([after]);
  if (after.issuerUrl !== before.issuerUrl) await restartConnectorLogins(tx.records, after);
  const revision = requiring && (await republish(tx.records, { connector: name }));
  // A new name lets nobody in or out, so it has no place in the history and is no event.
  const renamed = policy && !requiring && after.displayName !== before.displayName;
  const published = renamed ? await republish(tx.records, { connector: name }) : revision;
  const auditId = await tx.audit({
    action: "connector.update",
    organization,
    target: name,
    before,
    after,
    revision,
  });
  if (revision) await noteIssuerChange(tx, before, { revision, auditId });
  return { connector: after, warnings, rollout: published ? { revision: BigInt(published) } : undefined };
}

function updated(before: Connector, request: UpdateConnectorRequest): Connector {
  const { displayName = before.displayName, issuerUrl = before.issuerUrl } = request;
  const protocol = protocolNameOf(request.protocol) ?? before.protocol;
  // An issuer that is missing, or was stored before a check existed, must not stand in the way of a new name.
  const kept = issuerUrl === before.issuerUrl && (issuerUrl === "" || protocol === before.protocol);
  return {
    ...before,
    displayName: checkText("display_name", displayName),
    issuerUrl: kept ? issuerUrl : checkIssuer(issuerUrl, protocol),
    protocol,
  };
}

export async function listConnectors(
  tx: Transaction,
  request: ListConnectorsRequest,
): Promise<{ connectors: Connector[]; nextPageToken: string }> {
  await requireRole(tx, request.organization, Role.VIEWER);
  const page = new Page(request);
  const rows = await tx.records.connectors.list(request.organization, page.range);
  const { items, nextPageToken } = page.cut(rows, ({ name }) => [name]);
  return { connectors: items, nextPageToken };
}

export async function deleteConnector(tx: Transaction, name: string): Promise<void> {
  const before = await manageableConnector(tx, name);
  const policy = await tx.records.domains.firstPolicy({ connector: name });
  if (policy)
    throw new Refusal(
      "IN_USE",
      `the policy of ${policy.domain} names this connector; change that policy first`,
    );
  // An import may make another connector with this name.
  await restartConnectorLogins(tx.records, before);
  await tx.records.connectors.remove(name);
  await tx.audit({ action: "connector.delete", organization: before.organization, target: name, before });
}

export async function manageableConnector(tx: Transaction, name: string): Promise<Connector> {
  const connector = await getConnector(tx, name);
  await requireRole(tx, connector.organization, Role.ADMIN);
  return connector;
}
