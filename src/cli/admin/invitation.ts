import type { Command } from "commander";
import type { Invitation } from "../../gen/domaingate/v1/management_pb.js";
import {
  AcceptInvitationResponseSchema,
  CreateInvitationResponseSchema,
  ListInvitationsResponseSchema,
  Role,
} from "../../gen/domaingate/v1/management_pb.js";
import { defaulted, required } from "../flags.js";
import { printResult, table } from "../output.js";
import { oneOf, text } from "../parsers.js";
import { adminCommand, formatTime, printMessage } from "./admin-command.js";
import { ORGANIZATION_FLAG } from "./organization.js";

export function register(program: Command): void {
  const group = program
    .command("invitation")
    .description("invite members by address, and answer invitations");

  const createFlags = {
    ...ORGANIZATION_FLAG,
    role: required("ROLE", "viewer, admin or owner", oneOf(["VIEWER", "ADMIN", "OWNER"] as const)),
  };
  adminCommand(
    group,
    "create <address>",
    "invite whoever has this verified address",
    createFlags,
    async (client, { organization, role }, email) => {
      const response = await client.createInvitation({ organization, email, role: Role[role] });
      printMessage(CreateInvitationResponseSchema, response, [
        ...invitationTable(response.invitation ? [response.invitation] : []),
        "",
        "No mail is sent. Whoever has the address finds it in the portal, or with `domaingate invitation list`.",
      ]);
    },
  );
  const listFlags = {
    organization: defaulted("NAME", "this organization's (default: those to you)", text, ""),
  };
  adminCommand(group, "list", "list open invitations", listFlags, async (client, { organization }) => {
    const response = await client.listInvitations({ organization });
    printMessage(ListInvitationsResponseSchema, response, invitationTable(response.invitations));
  });
  adminCommand(group, "accept <id>", "become a member", {}, async (client, _flags, id) => {
    const response = await client.acceptInvitation({ id });
    const { role = Role.UNSPECIFIED, organization } = response.member ?? {};
    printMessage(AcceptInvitationResponseSchema, response, [
      `You have the ${Role[role]} role in ${organization}.`,
    ]);
  });
  adminCommand(
    group,
    "delete <id>",
    "withdraw an invitation, or decline one to you",
    {},
    async (client, _flags, id) => {
      await client.deleteInvitation({ id });
      printResult({}, [`Deleted ${id}.`]);
    },
  );
}

function invitationTable(invitations: Invitation[]): string[] {
  const rows = invitations.map(({ id, organization, email, role, expireTime }) => [
    id,
    organization,
    email,
    Role[role],
    formatTime(expireTime),
  ]);
  return table(["INVITATION", "ORGANIZATION", "ADDRESS", "ROLE", "EXPIRES"], rows, "No invitations.");
}
