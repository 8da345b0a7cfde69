import { existsSync, fstatSync, fsyncSync, openSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { toJson } from "@bufbuild/protobuf";
import { timestampMs } from "@bufbuild/protobuf/wkt";
import type { Command } from "commander";
import { syncToDisk } from "../../base/files.js";
import type { AuditEntry } from "../../gen/domaingate/v1/management_pb.js";
import { AuditEntrySchema } from "../../gen/domaingate/v1/management_pb.js";
import { blaming, usageError } from "../failure.js";
import { required, toggle } from "../flags.js";
import { note, printResult } from "../output.js";
import { pastTime, text } from "../parsers.js";
import type { ManagementClient } from "./admin-command.js";
import { adminCommand, PAGE_SIZE, requireFeature } from "./admin-command.js";
import { DRY_RUN } from "./changes.js";
import { reasonOf } from "./connection.js";

/** Well inside what one call may prune, and short enough not to hold up other writes. */
const ENTRIES_PER_CALL = 20_000;

const FLAGS = {
  before: required(
    "TIME",
    "prune the entries older than a time or an age: 2026-01-01T00:00Z, 365d",
    pastTime,
  ),
  archive: required("FILE", "write the entries to this new file, as JSON lines, before deleting them", text),
  reason: required("TEXT", "why, for the audit log", text),
  dryRun: toggle("only count the entries, and check that they may be pruned"),
};

export function addPruneAudit(program: Command): void {
  adminCommand(
    program,
    "prune-audit",
    "staff: archive the oldest audit entries, then delete them",
    FLAGS,
    async (client, flags) => {
      await requireFeature(client, "audit_order", "prune-audit");
      const { before, archive, reason, dryRun } = flags;
      if (existsSync(archive)) throw usageError("--archive", "this file exists already; name a new one");
      const file = dryRun ? undefined : await blaming("--archive", () => openSync(archive, "wx", 0o600));
      let pruned = 0;
      try {
        for await (const entries of oldEntries(client, before)) {
          const throughId = entries.at(-1)?.id;
          // Asked first, so that the archive holds nothing that the control plane then refuses to delete.
          await client.pruneAuditEntries({ throughId, reason, dryRun: true }).catch((error) => {
            // In a dry run the earlier batches are still there, and count toward the limit of one call.
            if (!dryRun || reasonOf(error) !== "LIMIT_EXCEEDED") throw error;
          });
          if (file !== undefined) {
            writeFileSync(
              file,
              entries.map((entry) => `${JSON.stringify(toJson(AuditEntrySchema, entry))}\n`).join(""),
            );
            fsyncSync(file);
            syncToDisk(dirname(archive));
            await client.pruneAuditEntries({ throughId, reason });
          }
          pruned += entries.length;
        }
      } catch (error) {
        if (pruned > 0 && !dryRun)
          note(
            `The oldest ${pruned.toLocaleString("en")} entries were pruned. Keep ${archive}, which holds them.`,
          );
        throw error;
      } finally {
        if (file !== undefined && fstatSync(file).size === 0) rmSync(archive);
      }
      const entries = `${pruned.toLocaleString("en")} ${pruned === 1 ? "entry" : "entries"}`;
      const done =
        pruned > 0
          ? `Archived ${entries} in ${archive}, and pruned them.`
          : "No entry is that old, so no file was written.";
      printResult({ pruned }, dryRun ? [`Would prune ${entries}.`, DRY_RUN] : [done]);
    },
  );
}

/** The oldest entries, up to the first that is not older than `beforeMs`. Those that record a pruning stay for good. */
async function* oldEntries(client: ManagementClient, beforeMs: number): AsyncGenerator<AuditEntry[]> {
  const batch: AuditEntry[] = [];
  for (let pageToken = "", more = true; more; ) {
    const { entries, nextPageToken } = await client.listAuditEntries({
      oldestFirst: true,
      pageSize: PAGE_SIZE,
      pageToken,
    });
    const young = entries.findIndex(({ time }) => !time || timestampMs(time) >= beforeMs);
    batch.push(
      ...entries
        .slice(0, young < 0 ? undefined : young)
        .filter(({ action, refusal }) => action !== "audit.prune" || refusal),
    );
    pageToken = nextPageToken;
    more = young < 0 && pageToken !== "";
    if (batch.length >= ENTRIES_PER_CALL || (!more && batch.length > 0)) yield batch.splice(0);
  }
}
