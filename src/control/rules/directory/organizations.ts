import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import {
  type CreateOrganizationRequest,
  type ListOrganizationsRequest,
  type Organization,
  OrganizationSchema,
  Role,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkName, checkText } from "../../../policy/name.js";
import {
  organizationExists,
  organizationFilter,
  ownerCount,
  requireRole,
  requireStaff,
  roleOf,
} from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { setMember } from "./members.js";

export function createOrganization(tx: Transaction, request: CreateOrganizationRequest): Organization {
  requireStaff(tx, "create organizations");
  const { name, ownerAccountId } = request;
  checkNameIsFree(tx, name);
  insertOrganization(tx, name, checkText("display_name", request.displayName || name));
  if (ownerAccountId !== "")
    setMember(tx, { organization: name, accountId: ownerAccountId, role: Role.OWNER });
  return getOrganization(tx, name);
}

export function checkNameIsFree(tx: Transaction, name: string): void {
  if (organizationExists(tx, checkName("organization", name))) {
    throw new Refusal("ALREADY_EXISTS", "an organization already has this name; choose another");
  }
  if (tx.db.value("SELECT 1 FROM retired_organizations WHERE name = ?", name)) {
    throw new Refusal(
      "ALREADY_EXISTS",
      "a deleted organization had this name, and its audit log still does; choose another",
    );
  }
}

export function insertOrganization(tx: Transaction, name: string, displayName: string): void {
  tx.db.run("INSERT INTO organizations VALUES (?, ?)", name, displayName);
  tx.audit({ action: "organization.create", organization: name, after: { displayName } });
}

export function getOrganization(tx: Transaction, name: string): Organization {
  requireRole(tx, name, Role.VIEWER);
  const displayName = tx.db.value<string>("SELECT display_name FROM organizations WHERE name = ?", name);
  return create(OrganizationSchema, {
    name,
    displayName,
    ownerCount: ownerCount(tx, name),
    callerRole: roleOf(tx, name),
  });
}

export function listOrganizations(
  tx: Transaction,
  request: ListOrganizationsRequest,
): { organizations: Organization[]; nextPageToken: string } {
  const page = new Page(request);
  const rows = tx.db.all<{ name: string }>(
    `SELECT name FROM organizations WHERE name > :after AND ${organizationFilter(tx, "", "name")} ORDER BY name LIMIT :limit`,
    { after: page.after[0], account: tx.caller.accountId, limit: page.limit },
  );
  const { items, nextPageToken } = page.cut(rows, ({ name }) => [name]);
  return { organizations: items.map(({ name }) => getOrganization(tx, name)), nextPageToken };
}

export function deleteOrganization(tx: Transaction, name: string): void {
  const { displayName } = getOrganization(tx, name);
  requireStaff(tx, "delete organizations");
  const held = tx.db.value<string>(
    "SELECT domain FROM domains WHERE organization = ? AND verified_at IS NOT NULL LIMIT 1",
    name,
  );
  if (held)
    throw new Refusal("IN_USE", `${name} still holds verified domains, such as ${held}; release them first`);
  tx.db.run("DELETE FROM domains WHERE organization = ?", name);
  tx.db.run("DELETE FROM organizations WHERE name = ?", name);
  tx.db.run("INSERT INTO retired_organizations VALUES (?)", name);
  tx.audit({ before: { displayName } });
}
