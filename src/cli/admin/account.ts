import type { Command } from "commander";
import {
  type Account,
  CreateAccountResponseSchema,
  DeleteAccountResponseSchema,
  GetAccountResponseSchema,
  GetCallerResponseSchema,
  ListAccountsResponseSchema,
  UpdateAccountResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { defaulted, optional } from "../flags.js";
import { table } from "../output.js";
import { list, text } from "../parsers.js";
import { adminCommand, allPages, printMessage } from "./admin-command.js";
import { noteWarnings } from "./changes.js";
import { scopeWord } from "./key.js";
import { addPortalLink } from "./portal-link.js";
import { addUpserts } from "./upsert-accounts.js";

const NAME_FLAG = { displayName: optional("TEXT", "the person's name", text) };

export function register(program: Command): void {
  const group = program.command("account").description("provision accounts and their verified addresses");

  const createFlags = {
    ...NAME_FLAG,
    email: defaulted("ADDRESS,…", "the account's verified addresses", list, ""),
  };
  adminCommand(
    group,
    "create [id]",
    "staff: create an account; its id is the sub of the person's tokens",
    createFlags,
    async (client, flags, id) => {
      const response = await client.createAccount({
        id,
        displayName: flags.displayName,
        verifiedEmails: flags.email,
      });
      printMessage(CreateAccountResponseSchema, response, accountTable([response.account]));
    },
  );
  adminCommand(group, "show <id>", "show an account", {}, async (client, _flags, id) => {
    const response = await client.getAccount({ id });
    printMessage(GetAccountResponseSchema, response, accountTable([response.account]));
  });
  const updateFlags = {
    ...NAME_FLAG,
    addEmail: defaulted("ADDRESS,…", "verified addresses to add", list, ""),
    removeEmail: defaulted("ADDRESS,…", "addresses to remove", list, ""),
  };
  adminCommand(
    group,
    "update <id>",
    "staff: change an account's name or addresses",
    updateFlags,
    async (client, flags, id) => {
      const response = await client.updateAccount({
        id,
        displayName: flags.displayName,
        addEmails: flags.addEmail,
        removeEmails: flags.removeEmail,
      });
      printMessage(UpdateAccountResponseSchema, response, accountTable([response.account]));
    },
  );
  adminCommand(group, "list", "staff: list the accounts", {}, async (client) => {
    const response = await allPages("accounts", (page) => client.listAccounts(page));
    printMessage(ListAccountsResponseSchema, response, accountTable(response.accounts));
  });
  adminCommand(
    group,
    "delete <id>",
    "staff: delete an account with its keys and memberships",
    {},
    async (client, _flags, id) => {
      const response = await client.deleteAccount({ id });
      noteWarnings(response.warnings);
      printMessage(DeleteAccountResponseSchema, response, [`Deleted ${id}.`]);
    },
  );
  addUpserts(group);
  addPortalLink(group);

  adminCommand(
    program,
    "whoami",
    "show the account or staff key that --token belongs to",
    {},
    async (client) => {
      const response = await client.getCaller({});
      printMessage(
        GetCallerResponseSchema,
        response,
        response.staff
          ? [
              `Staff, with the key ${response.keyId}${response.scope ? ` (${scopeWord(response.scope)})` : ""}.`,
            ]
          : accountTable([response.account]),
      );
    },
  );
}

function accountTable(accounts: (Account | undefined)[]): string[] {
  const rows = accounts
    .filter((account) => account !== undefined)
    .map(({ id, displayName, verifiedEmails }) => [id, displayName, verifiedEmails.join(", ")]);
  return table(["ACCOUNT", "NAME", "VERIFIED ADDRESSES"], rows, "No accounts.");
}
