import { randomBytes } from "node:crypto";
import { isSecureUrl } from "../../../base/loopback.js";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type CreateConnectorRequest,
  type ListConnectorsRequest,
  Role,
  type UpdateConnectorRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkName, checkText } from "../../../policy/name.js";
import { isStaff } from "../access/caller.js";
import { canSee, requireRole, requireSoleOwner, requireStaff } from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";

export interface Connector {
  name: string;
  organization: string;
  displayName: string;
  issuerUrl: string;
}

const SELECT =
  "SELECT name, organization, display_name AS displayName, issuer_url AS issuerUrl FROM connectors";
const MAX_URL_LENGTH = 2000;

export function findConnector(tx: Transaction, name: string): Connector | undefined {
  return tx.db.get(`${SELECT} WHERE name = ?`, name);
}

export function createConnector(tx: Transaction, request: CreateConnectorRequest): Connector {
  requireRole(tx, request.organization, Role.ADMIN);
  // Auth servers trust the name, so a free choice would let one organization take a name meant for another.
  if (request.name !== "")
    requireStaff(tx, "choose a connector's name (leave it empty to get a generated one)");
  const name = checkName("name", request.name || `conn_${randomBytes(8).toString("hex")}`);
  if (findConnector(tx, name))
    throw new Refusal("ALREADY_EXISTS", "a connector already has this name; choose another");
  const displayName = checkText("display_name", request.displayName || name);
  const connector = {
    name,
    organization: request.organization,
    displayName,
    issuerUrl: checkIssuer(request.issuerUrl),
  };
  insertConnector(tx, connector);
  return connector;
}

export function insertConnector(tx: Transaction, connector: Connector): void {
  tx.db.run("INSERT INTO connectors VALUES (:name, :organization, :displayName, :issuerUrl)", connector);
  tx.audit({
    action: "connector.create",
    organization: connector.organization,
    connector: connector.name,
    after: connector,
  });
}

export function updateConnector(tx: Transaction, request: UpdateConnectorRequest): Connector {
  const before = manageableConnector(tx, request.name);
  const after = {
    ...before,
    displayName: checkText("display_name", request.displayName ?? before.displayName),
    issuerUrl: request.issuerUrl === undefined ? before.issuerUrl : checkIssuer(request.issuerUrl),
  };
  // Pointing a required connector at another issuer changes who can sign in, just as a policy does.
  if (after.issuerUrl !== before.issuerUrl && domainUsing(tx, before.name) && !isStaff(tx.caller)) {
    requireSoleOwner(tx, before.organization);
  }
  tx.db.run(
    "UPDATE connectors SET display_name = :displayName, issuer_url = :issuerUrl WHERE name = :name",
    after,
  );
  tx.audit({ organization: before.organization, before, after });
  return after;
}

export function listConnectors(
  tx: Transaction,
  request: ListConnectorsRequest,
): { connectors: Connector[]; nextPageToken: string } {
  requireRole(tx, request.organization, Role.VIEWER);
  const page = new Page(request);
  const sql = `${SELECT} WHERE organization = ? AND name > ? ORDER BY name LIMIT ?`;
  const rows = tx.db.all<Connector>(sql, request.organization, ...page.after, page.limit);
  const { items, nextPageToken } = page.cut(rows, ({ name }) => [name]);
  return { connectors: items, nextPageToken };
}

export function deleteConnector(tx: Transaction, name: string): void {
  const before = manageableConnector(tx, name);
  const domain = domainUsing(tx, name);
  if (domain)
    throw new Refusal("IN_USE", `the policy of ${domain} names this connector; change that policy first`);
  tx.db.run("DELETE FROM connectors WHERE name = ?", name);
  tx.audit({ organization: before.organization, before });
}

function manageableConnector(tx: Transaction, name: string): Connector {
  const connector = findConnector(tx, name);
  if (!connector || !canSee(tx, connector.organization)) {
    throw new Refusal("NOT_FOUND", "none of your organizations has a connector with this name; check it");
  }
  requireRole(tx, connector.organization, Role.ADMIN);
  return connector;
}

function domainUsing(tx: Transaction, name: string): string | undefined {
  return tx.db.value("SELECT domain FROM domains WHERE connector = ? LIMIT 1", name);
}

// Kept as typed, because OpenID Connect compares issuers exactly.
function checkIssuer(text: string): string {
  checkText("issuer_url", text, MAX_URL_LENGTH);
  if (!/^https?:\/\/[^\s?#@\\]+$/.test(text) || !URL.canParse(text) || !isSecureUrl(new URL(text))) {
    throw invalid("issuer_url must be an https URL without credentials, query or fragment");
  }
  return text;
}
