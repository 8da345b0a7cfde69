import { create } from "@bufbuild/protobuf";
import { inBatches } from "../../../base/batches.js";
import { Refusal } from "../../../base/refusal.js";
import type {
  CreateOrganizationRequest,
  ListOrganizationsRequest,
  Organization,
} from "../../../gen/domaingate/v1/management_pb.js";
import { OrganizationSchema, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { checkName, checkText } from "../../../policy/name.js";
import { MAX_SEARCHED } from "../../store/tables/directory-search.js";
import type { NewOrganization, StoredOrganization } from "../../store/tables/organizations.js";
import { requireRole, requireStaff, roleIn } from "../access/roles.js";
import type { AuditEvent } from "../audit/audit-event.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { setMember } from "./members.js";
import { matcherOf } from "./search.js";

export async function createOrganization(
  tx: Transaction,
  request: CreateOrganizationRequest,
): Promise<Organization> {
  requireStaff(tx, "create organizations");
  const { name, ownerAccountId } = request;
  const taken = (await tx.records.organizations.takenAmong([checkName("organization", name)])).get(name);
  if (taken) throw nameTaken(taken);
  await insertOrganizations(tx, [
    { name, displayName: checkText("display_name", request.displayName || name) },
  ]);
  if (ownerAccountId !== "")
    await setMember(tx, { organization: name, accountId: ownerAccountId, role: Role.OWNER });
  return getOrganization(tx, name);
}

export function nameTaken(state: "in use" | "retired"): Refusal {
  const holder =
    state === "in use"
      ? "an organization already has this name"
      : "a deleted organization had this name, and its audit log still does";
  return new Refusal("ALREADY_EXISTS", `${holder}; choose another`);
}

export async function insertOrganizations(tx: Transaction, organizations: NewOrganization[]): Promise<void> {
  for await (const batch of inBatches(organizations)) {
    await tx.records.organizations.add(batch);
    await tx.audit(
      ...batch.map(
        ({ name, displayName }): AuditEvent => ({
          action: "organization.create",
          organization: name,
          after: { displayName },
        }),
      ),
    );
  }
}

export async function getOrganization(tx: Transaction, name: string): Promise<Organization> {
  await requireRole(tx, name, Role.VIEWER);
  return toMessage(tx, (await tx.records.organizations.find(name)) as StoredOrganization);
}

export async function listOrganizations(
  tx: Transaction,
  request: ListOrganizationsRequest,
): Promise<{ organizations: Organization[]; nextPageToken: string }> {
  const page = new Page(request);
  const { withoutOwner, accountId } = request;
  if (accountId) requireStaff(tx, "list another account's organizations");
  const matches = matcherOf(request.search);
  const range = withoutOwner || request.search ? { ...page.range, limit: MAX_SEARCHED } : page.range;
  const rows = await tx.records.organizations.list(range, accountId || tx.caller.accountId || undefined);
  const stoppedAt = rows[MAX_SEARCHED - 1]?.name;
  const found = rows.filter(
    ({ name, displayName, ownerCount }) => !(withoutOwner && ownerCount > 0) && matches([name, displayName]),
  );
  const { items, nextPageToken } = page.cut(
    found,
    ({ name }) => [name],
    stoppedAt === undefined ? undefined : [stoppedAt],
  );
  const memberships = accountId
    ? await tx.records.members.ofAccount(accountId)
    : [...tx.memberships.values()];
  const roles = new Map(memberships.map(({ organization, role }) => [organization, Role[role]]));
  return {
    organizations: items.map((item) =>
      create(OrganizationSchema, { ...item, callerRole: roles.get(item.name) }),
    ),
    nextPageToken,
  };
}

export async function deleteOrganization(tx: Transaction, name: string): Promise<void> {
  const { displayName } = await getOrganization(tx, name);
  requireStaff(tx, "delete organizations");
  const held = await tx.records.domains.firstPolicy({ organization: name });
  if (held)
    throw new Refusal(
      "IN_USE",
      `${name} still holds verified domains, such as ${held.domain}; release them first`,
    );
  await tx.records.organizations.remove(name);
  await tx.audit({ action: "organization.delete", organization: name, before: { displayName } });
}

function toMessage(tx: Transaction, organization: StoredOrganization): Organization {
  return create(OrganizationSchema, { ...organization, callerRole: roleIn(tx, organization.name) });
}
