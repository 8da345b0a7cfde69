import { toJson } from "@bufbuild/protobuf";
import type { Command } from "commander";
import {
  type AuditEntry,
  AuditEntrySchema,
  ListAuditEntriesResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { defaulted, optional, toggle } from "../flags.js";
import { isJsonWanted, note, printable, table, write } from "../output.js";
import { integer, pastTime, text } from "../parsers.js";
import { adminCommand, allPages, formatTime, printMessage } from "./admin-command.js";
import { addPruneAudit } from "./prune-audit.js";
import { tailAudit } from "./tail-audit.js";

const HEADER = ["TIME", "WHO", "ACTION", "ORGANIZATION", "SUBJECT", "OUTCOME", "WHY"];
const DEFAULT_LIMIT = 100;

const FLAGS = {
  organization: defaulted("NAME", "only this organization's entries", text, ""),
  domain: defaulted("DOMAIN", "only this domain's entries", text, ""),
  limit: optional("COUNT", `at most this many (default: ${DEFAULT_LIMIT} when newest first)`, integer(1)),
  since: optional("TIME", "oldest first, from a time or a while ago: 2030-01-31T09:00Z, 24h", pastTime),
  follow: toggle("oldest first, and go on printing entries as they are made"),
  cursorFile: optional("FILE", "oldest first, from where the last run with this file stopped", text),
  jsonl: toggle("print each entry as one line of JSON"),
};

export function register(program: Command): void {
  adminCommand(
    program,
    "audit",
    "list the audit log, newest first, or follow it",
    FLAGS,
    async (client, flags) => {
      const { organization, domain, limit = DEFAULT_LIMIT, jsonl } = flags;
      if (flags.since !== undefined || flags.follow || flags.cursorFile) {
        let pages = 0;
        return tailAudit(client, flags, (entries) =>
          jsonl || isJsonWanted()
            ? entries.map(toJsonLine)
            : table(HEADER, entries.map(toRow))
                .slice(pages++ === 0 ? 0 : 1)
                .map(printable),
        );
      }
      const response = await allPages(
        "entries",
        (page) => client.listAuditEntries({ ...page, organization, domain }),
        limit,
      );
      if (jsonl) write(response.entries.map((entry) => `${toJsonLine(entry)}\n`).join(""));
      else
        printMessage(
          ListAuditEntriesResponseSchema,
          response,
          table(HEADER, response.entries.map(toRow), "No entries."),
        );
      if (response.nextPageToken) note("There are older entries; raise --limit to see them.");
    },
  );
  addPruneAudit(program);
}

function toJsonLine(entry: AuditEntry): string {
  return JSON.stringify(toJson(AuditEntrySchema, entry, { alwaysEmitImplicit: true }));
}

function toRow(entry: AuditEntry): string[] {
  const { actor, action, organization, domain, target, reason } = entry;
  const who = actor === "staff" ? `staff:${entry.keyId}` : actor;
  return [
    formatTime(entry.time),
    who,
    action,
    organization,
    [domain, target].filter(Boolean).join(" "),
    outcomeOf(entry),
    reason,
  ];
}

/** The fields that differ between before and after. */
function outcomeOf(entry: AuditEntry): string {
  if (entry.refusal)
    return `refused: ${entry.refusal}${entry.repeats > 0 ? ` (${entry.repeats + 1n} times)` : ""}`;
  const before = JSON.parse(entry.before || "{}");
  if (!entry.after && (before.policy || before.role)) return `was ${before.policy ?? before.role}`;
  const after = JSON.parse(entry.after || "{}");
  const changed = Object.keys(after).filter(
    (field) =>
      !["domain", "name", "organization"].includes(field) &&
      String(before[field] || "") !== String(after[field] || ""),
  );
  const show = (value: unknown): string => String(value) || "none";
  return (
    changed
      .map((field) => `${field}: ${field in before ? `${show(before[field])} → ` : ""}${show(after[field])}`)
      .join("; ") || "done"
  );
}
