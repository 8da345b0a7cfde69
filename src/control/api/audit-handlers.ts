import { listAuditEntries } from "../rules/audit/list-audit-entries.js";
import { pruneAuditEntries } from "../rules/audit/prune-audit-entries.js";
import { tailAuditEntries } from "../rules/audit/tail-audit-entries.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";

export function auditHandlers({ authority, auditKeepMs }: ControlPlane): HandlersOf<"Audit"> {
  return {
    listAuditEntries: (request, caller) =>
      authority.readChecked(caller, (tx) => listAuditEntries(tx, request)),
    tailAuditEntries: (request, caller) =>
      authority.readChecked(caller, (tx) => tailAuditEntries(tx, request)),
    pruneAuditEntries: async (request, caller) => ({
      pruned: await authority.writeAfterDryRun(
        caller,
        { action: "audit.prune", reason: request.reason, dryRun: request.dryRun },
        (tx, dryRun) => pruneAuditEntries(tx, { ...request, dryRun }, auditKeepMs),
      ),
    }),
  };
}
