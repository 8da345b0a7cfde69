import { ConnectError } from "@connectrpc/connect";
import type { Command } from "commander";
import { UpsertAccountsResponseSchema } from "../../gen/domaingate/v1/management_pb.js";
import { ErrorInfoSchema } from "../../gen/google/rpc/status_pb.js";
import type { ListedAccount } from "../../policy-file/accounts/parse-account.js";
import { parseAccountFile } from "../../policy-file/accounts/read-account-file.js";
import { nameOfFile, readBounded } from "../../policy-file/read-bounded.js";
import { CliError, EXIT, usageError } from "../failure.js";
import { optional, toggle } from "../flags.js";
import { count, note, printResult } from "../output.js";
import { list, text } from "../parsers.js";
import { READING_FLAGS } from "../validate.js";
import { batchesOf } from "./account-batches.js";
import { adminCommand, type ManagementClient, printMessage } from "./admin-command.js";
import { DRY_RUN } from "./changes.js";

const UPSERT_FLAGS = {
  email: optional("ADDRESS,…", "all of the account's verified addresses, or '' for none (required)", list),
  displayName: optional("TEXT", "the person's name (default: as it is)", text),
};

const IMPORT_FLAGS = {
  idColumn: optional(
    "NAME",
    "the column or field that holds the ids (default: id, user_id or the like)",
    text,
  ),
  ...READING_FLAGS,
  dryRun: toggle("count what would change, and change nothing"),
};

export function addUpserts(group: Command): void {
  adminCommand(
    group,
    "upsert <id>",
    "staff: create an account, or replace its name and addresses",
    UPSERT_FLAGS,
    async (client, { email, displayName }, id) => {
      if (!email)
        throw usageError(
          "--email",
          "this flag is required, since the account loses any address that it does not list",
        );
      const response = await client.upsertAccounts({
        accounts: [{ id, displayName, verifiedEmails: email }],
      });
      const outcome = response.created ? "was created" : response.updated ? "was updated" : "is so already";
      printMessage(UpsertAccountsResponseSchema, response, [`${id} ${outcome}.`]);
    },
  );
  adminCommand(
    group,
    "import <file>",
    "staff: create or replace the accounts in a CSV, JSON or JSON lines file (- reads standard input)",
    IMPORT_FLAGS,
    async (client, flags, path) => {
      const file = nameOfFile(path);
      const { accounts, notes } = parseAccountFile(await readBounded(path), file, flags);
      for (const line of notes) note(`warning: ${line}`);
      const batches = await batchesOf(client, accounts);
      // A refusal of the last call must come before the first has changed anything.
      if (batches.length > 1 && !flags.dryRun) await send(client, file, batches, true);
      const total = await send(client, file, batches, flags.dryRun);
      const summary = `${count(accounts.length, "account")}: ${total.created} created, ${total.updated} updated, ${total.unchanged} unchanged.`;
      printResult(total, flags.dryRun ? [summary, DRY_RUN] : [summary]);
    },
  );
}

async function send(
  client: ManagementClient,
  file: string,
  batches: ListedAccount[][],
  dryRun: boolean,
): Promise<Record<"created" | "updated" | "unchanged", number>> {
  const total = { created: 0, updated: 0, unchanged: 0 };
  let done = 0;
  for (const accounts of batches) {
    const counts = await client.upsertAccounts({ accounts, dryRun }).catch((error) => {
      if (done > 0 && !dryRun)
        note(`${count(done, "account")} went in. It is safe to import the whole file again.`);
      throw withLine(error, file, accounts);
    });
    for (const outcome of ["created", "updated", "unchanged"] as const) total[outcome] += counts[outcome];
    done += accounts.length;
  }
  return total;
}

function withLine(error: unknown, file: string, accounts: ListedAccount[]): unknown {
  if (!(error instanceof ConnectError)) return error;
  const [info] = error.findDetails(ErrorInfoSchema);
  const account = accounts[Number(info?.metadata.index)];
  if (!account) return error;
  const problem = error.rawMessage.replace(/^accounts\[\d+\]: /, "");
  return new CliError(`${file}: line ${account.line}: ${problem}`, EXIT.failed, info?.reason);
}
