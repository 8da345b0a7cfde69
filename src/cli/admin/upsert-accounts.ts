import { ConnectError } from "@connectrpc/connect";
import type { Command } from "commander";
import { UpsertAccountsResponseSchema } from "../../gen/domaingate/v1/management_pb.js";
import { ErrorInfoSchema } from "../../gen/google/rpc/status_pb.js";
import { CliError, EXIT, usageError } from "../failure.js";
import { optional, toggle } from "../flags.js";
import { count, note, printResult } from "../output.js";
import { list, text } from "../parsers.js";
import { adminCommand, printMessage } from "./admin-command.js";
import { DRY_RUN } from "./changes.js";
import { type ListedAccount, readAccounts } from "./read-accounts.js";

const ACCOUNTS_PER_CALL = 500;
const BYTES_PER_CALL = 512 * 1024;

const UPSERT_FLAGS = {
  email: optional("ADDRESS,…", "all of its verified addresses, or '' for none (required)", list),
  displayName: optional("TEXT", "the person's name (default: as it is)", text),
};

const IMPORT_FLAGS = {
  encoding: optional(
    "NAME",
    "the file's encoding, if it is not UTF-8",
    (name) => new TextDecoder(name).encoding,
  ),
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
    "staff: upsert the accounts in a CSV or JSON lines file; - is standard input",
    IMPORT_FLAGS,
    async (client, { encoding, dryRun }, file) => {
      const total = { created: 0, updated: 0, unchanged: 0 };
      let done = 0;
      for (const accounts of batchesOf(await readAccounts(file, encoding))) {
        const counts = await client.upsertAccounts({ accounts, dryRun }).catch((error) => {
          if (done > 0 && !dryRun)
            note(`The first ${count(done, "account")} went in. It is safe to import the whole file again.`);
          throw withLine(error, file, accounts);
        });
        for (const outcome of ["created", "updated", "unchanged"] as const) total[outcome] += counts[outcome];
        done += accounts.length;
      }
      const summary = `${count(done, "account")}: ${total.created} created, ${total.updated} updated, ${total.unchanged} unchanged.`;
      printResult(total, dryRun ? [summary, DRY_RUN] : [summary]);
    },
  );
}

function* batchesOf(accounts: ListedAccount[]): Generator<ListedAccount[]> {
  let batch: ListedAccount[] = [];
  let bytes = 0;
  for (const account of accounts) {
    batch.push(account);
    bytes += Buffer.byteLength(JSON.stringify(account));
    if (batch.length < ACCOUNTS_PER_CALL && bytes < BYTES_PER_CALL) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

function withLine(error: unknown, file: string, accounts: ListedAccount[]): unknown {
  if (!(error instanceof ConnectError)) return error;
  const [info] = error.findDetails(ErrorInfoSchema);
  const account = accounts[Number(info?.metadata.index)];
  if (!account) return error;
  const problem = error.rawMessage.replace(/^accounts\[\d+\]: /, "");
  return new CliError(`${file}: line ${account.line}: ${problem}`, EXIT.failed, info?.reason);
}
