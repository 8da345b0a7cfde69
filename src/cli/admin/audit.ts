import type { Command } from "commander";
import { type AuditEntry, ListAuditEntriesResponseSchema } from "../../gen/domaingate/v1/management_pb.js";
import { defaulted } from "../flags.js";
import { note, table } from "../output.js";
import { integer, text } from "../parsers.js";
import { adminCommand, allPages, formatTime, printMessage } from "./admin-command.js";
import { addPruneAudit } from "./prune-audit.js";

const FLAGS = {
  organization: defaulted("NAME", "only this organization's entries", text, ""),
  domain: defaulted("DOMAIN", "only this domain's entries", text, ""),
  limit: defaulted("COUNT", "at most this many", integer(1), "100"),
};

export function register(program: Command): void {
  adminCommand(
    program,
    "audit",
    "list the audit log, newest first",
    FLAGS,
    async (client, { organization, domain, limit }) => {
      const response = await allPages(
        "entries",
        (page) => client.listAuditEntries({ ...page, organization, domain }),
        limit,
      );
      const header = ["TIME", "WHO", "ACTION", "ORGANIZATION", "SUBJECT", "OUTCOME", "WHY"];
      printMessage(
        ListAuditEntriesResponseSchema,
        response,
        table(header, response.entries.map(toRow), "No entries."),
      );
      if (response.nextPageToken) note("There are older entries; raise --limit to see them.");
    },
  );
  addPruneAudit(program);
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
