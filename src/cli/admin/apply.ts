import { createInterface } from "node:readline";
import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Command } from "commander";
import {
  type ApplyPoliciesResponse,
  ApplyPoliciesResponseSchema,
  type PolicyEntrySchema,
} from "../../gen/domaingate/v1/management_pb.js";
import type { PolicyEntry } from "../../policy/policy.js";
import { CliError, EXIT, usageError } from "../failure.js";
import type { Values } from "../flags.js";
import { defaulted, toggle } from "../flags.js";
import { count, note } from "../output.js";
import { text } from "../parsers.js";
import { FILE_FLAGS, loadPolicyFile } from "../validate.js";
import {
  adminCommand,
  type ManagementClient,
  printMessage,
  REASON_FLAG,
  requireFeature,
} from "./admin-command.js";
import {
  DRY_RUN,
  LOCKOUT_FLAG,
  noteWarnings,
  REPLAYED,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";
import { entryToMessage } from "./entry-message.js";
import { planLines, summary } from "./plan-lines.js";

/** Well inside the 1 MiB that a message may have. */
const PART_BYTES = 512 * 1024;
const ENTRY_OVERHEAD_BYTES = 48;

const FLAGS = {
  assumeVerified: toggle("staff only: create missing organizations, connectors and domains, without DNS"),
  keepExisting: toggle("with --assume-verified: only create, and leave every verified domain as it is"),
  organization: defaulted("NAME", "the organization of the rows that name none", text, ""),
  prune: toggle("also return the domains of --organization that the file does not list to ALLOW_ALL"),
  dryRun: toggle("show the plan and change nothing"),
  yes: toggle("apply without asking"),
  requestId: defaulted(
    "ID",
    "an idempotency key: for 7 days, a repeat with this id returns the first result",
    text,
    "",
  ),
  ...LOCKOUT_FLAG,
  ...REASON_FLAG,
  ...WAIT_FLAGS,
  ...FILE_FLAGS,
};

type EntryMessage = MessageInitShape<typeof PolicyEntrySchema>;

export function register(program: Command): void {
  adminCommand(
    program,
    "apply <file>",
    "set the policies that a file lists, all or nothing",
    FLAGS,
    async (client, flags, file) => {
      const { assumeVerified, keepExisting, acknowledgeLockout, reason, requestId, organization } = flags;
      checkScope(flags);
      const entries = await loadPolicyFile(file, flags);
      if (keepExisting) await requireFeature(client, "keep_existing", "--keep-existing");
      if (entries.some(({ enforceAt }) => enforceAt !== undefined))
        await requireFeature(client, "enforce_time", "enforce_at");
      if (flags.prune) await requireFeature(client, "prune", "--prune");
      const listed = await send(
        client,
        entries.map((entry) => ({ ...entry, organization: entry.organization || organization })),
      );
      const pruneOrganization = flags.prune ? organization : "";
      const request = {
        ...listed,
        assumeVerified,
        keepExisting,
        pruneOrganization,
        acknowledgeLockout,
        reason,
      };

      let expectedPlan = "";
      if (flags.dryRun || !flags.yes) {
        const plan = await client.applyPolicies({ ...request, dryRun: true });
        if (flags.dryRun) {
          noteWarnings(plan.warnings);
          return printMessage(ApplyPoliciesResponseSchema, plan, [
            ...planLines(plan, "Would apply", plan.changes.length),
            DRY_RUN,
          ]);
        }
        if (plan.changes.length > 0) await confirm(plan, acknowledgeLockout);
        expectedPlan = plan.plan;
      }

      if (listed.uploadId) note("Applying…");
      const result = await client.applyPolicies({
        ...request,
        expectedPlan,
        requestId,
        waitSeconds: waitSecondsOf(flags),
      });
      if (flags.yes) noteWarnings(result.warnings);
      if (result.replayed) note(`warning: ${REPLAYED}`);
      const verb = result.replayed ? "Applied earlier" : "Applied";
      const lines = flags.yes ? planLines(result, verb) : [summary(result, verb)];
      printMessage(ApplyPoliciesResponseSchema, result, [...lines, ...rolloutLines(result.rollout, flags)]);
      requireEnforced(result.rollout, flags);
    },
  );
}

function checkScope({
  prune,
  organization,
  keepExisting,
  assumeVerified,
  skipInvalid,
}: Values<typeof FLAGS>): void {
  if (keepExisting && !assumeVerified)
    throw usageError("--keep-existing", "it only creates domains, so it needs --assume-verified");
  if (!prune) return;
  if (!organization)
    throw usageError("--prune", "name the organization whose domains it may open, with --organization");
  if (keepExisting) throw usageError("--prune", "it changes existing domains, which --keep-existing forbids");
  if (skipInvalid) throw usageError("--prune", "with --skip-invalid, a mistyped row would open its domain");
}

/** Returns the entries themselves if they fit in one message, and otherwise uploads them. */
async function send(
  client: ManagementClient,
  entries: PolicyEntry[],
): Promise<{ entries?: EntryMessage[]; uploadId?: string }> {
  const parts: EntryMessage[][] = [];
  let room = 0;
  for (const entry of entries) {
    const bytes =
      Buffer.byteLength(entry.domain + entry.connector + entry.organization) + ENTRY_OVERHEAD_BYTES;
    if (bytes > room) {
      parts.push([]);
      room = PART_BYTES;
    }
    room -= bytes;
    parts.at(-1)?.push(entryToMessage(entry));
  }
  if (parts.length <= 1) return { entries: parts[0] };

  let uploadId = "";
  let offset = 0;
  for (const part of parts) {
    ({ uploadId } = await client.uploadPolicies({ uploadId, entries: part, offset }));
    offset += part.length;
    note(`Sent ${offset.toLocaleString("en")} of ${count(entries.length, "domain")}.`);
  }
  return { uploadId };
}

async function confirm(plan: ApplyPoliciesResponse, lockoutAcknowledged: boolean): Promise<void> {
  note(...planLines(plan, "Plan"));
  noteWarnings(plan.warnings);
  if (!lockoutAcknowledged && plan.warnings.some(({ code }) => code === "LOCKOUT")) {
    throw new CliError(
      "nothing was applied; to go ahead, add --acknowledge-lockout",
      EXIT.failed,
      "LOCKOUT_NOT_ACKNOWLEDGED",
    );
  }
  process.stderr.write("Apply these changes? [y/N] ");
  const lines = createInterface({ input: process.stdin });
  const answer = process.stdin.readableEnded ? undefined : (await lines[Symbol.asyncIterator]().next()).value;
  lines.close();
  if (!process.stdin.isTTY) process.stderr.write("\n");
  if (answer === undefined)
    throw new CliError("nothing was applied, as there was no answer; in a script, pass --yes");
  if (!/^y(es)?$/i.test(answer.trim())) throw new CliError("nothing was applied");
}
