import type { Command } from "commander";
import {
  CreateOrganizationResponseSchema,
  GetOrganizationResponseSchema,
  ListMembersResponseSchema,
  ListOrganizationsResponseSchema,
  type Organization,
  RemoveMemberResponseSchema,
  Role,
  SetMemberResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { defaulted, required, toggle } from "../flags.js";
import { printResult, table } from "../output.js";
import { oneOf, text } from "../parsers.js";
import { adminCommand, allPages, printMessage, requireFeature } from "./admin-command.js";
import { noteWarnings } from "./changes.js";

export const ORGANIZATION_FLAG = { organization: required("NAME", "the organization", text) };

export function register(program: Command): void {
  registerOrganizations(program.command("org").description("create, list and delete organizations"));
  registerMembers(program.command("member").description("manage an organization's members"));
}

function registerOrganizations(group: Command): void {
  const createFlags = {
    displayName: defaulted("TEXT", "the name that people see", text, ""),
    owner: defaulted("ACCOUNT", "its first owner's account id", text, ""),
  };
  adminCommand(
    group,
    "create <name>",
    "staff: create an organization",
    createFlags,
    async (client, { displayName, owner }, name) => {
      const response = await client.createOrganization({ name, displayName, ownerAccountId: owner });
      printMessage(CreateOrganizationResponseSchema, response, organizationTable([response.organization]));
    },
  );
  adminCommand(group, "show <name>", "show an organization", {}, async (client, _flags, name) => {
    const response = await client.getOrganization({ name });
    printMessage(GetOrganizationResponseSchema, response, organizationTable([response.organization]));
  });
  const listFlags = { withoutOwner: toggle("only those that have no owner") };
  adminCommand(
    group,
    "list",
    "list your organizations, or all for staff",
    listFlags,
    async (client, { withoutOwner }) => {
      if (withoutOwner) await requireFeature(client, "without_owner", "--without-owner");
      const response = await allPages("organizations", (page) =>
        client.listOrganizations({ ...page, withoutOwner }),
      );
      printMessage(ListOrganizationsResponseSchema, response, organizationTable(response.organizations));
    },
  );
  adminCommand(
    group,
    "delete <name>",
    "staff: delete an organization that holds no verified domain",
    {},
    async (client, _flags, name) => {
      await client.deleteOrganization({ name });
      printResult({}, [`Deleted ${name}.`]);
    },
  );
}

function registerMembers(group: Command): void {
  const setFlags = {
    ...ORGANIZATION_FLAG,
    role: required("ROLE", "viewer, admin or owner", oneOf(["VIEWER", "ADMIN", "OWNER"] as const)),
  };
  adminCommand(
    group,
    "set <account>",
    "add a member, or change their role",
    setFlags,
    async (client, { organization, role }, accountId) => {
      const response = await client.setMember({ organization, accountId, role: Role[role] });
      noteWarnings(response.warnings);
      printMessage(SetMemberResponseSchema, response, [
        `${accountId} now has the ${role} role in ${organization}.`,
      ]);
    },
  );
  adminCommand(
    group,
    "remove <account>",
    "remove a member",
    ORGANIZATION_FLAG,
    async (client, { organization }, accountId) => {
      const response = await client.removeMember({ organization, accountId });
      noteWarnings(response.warnings);
      printMessage(RemoveMemberResponseSchema, response, [`Removed ${accountId} from ${organization}.`]);
    },
  );
  adminCommand(group, "list", "list the members", ORGANIZATION_FLAG, async (client, { organization }) => {
    const response = await allPages("members", (page) => client.listMembers({ ...page, organization }));
    const rows = response.members.map(({ accountId, displayName, role, unconfirmed }) => [
      accountId,
      displayName || (unconfirmed ? "(has not acted here yet)" : ""),
      Role[role],
    ]);
    printMessage(
      ListMembersResponseSchema,
      response,
      table(["ACCOUNT", "NAME", "ROLE"], rows, "No members."),
    );
  });
}

function organizationTable(organizations: (Organization | undefined)[]): string[] {
  const rows = organizations
    .filter((organization) => organization !== undefined)
    .map(({ name, displayName, ownerCount, callerRole }) => [
      name,
      displayName,
      String(ownerCount),
      callerRole ? Role[callerRole] : "",
    ]);
  return table(["ORGANIZATION", "NAME", "OWNERS", "YOUR ROLE"], rows, "No organizations.");
}
