import type { ApplyPoliciesResponse } from "../../gen/domaingate/v1/management_pb.js";
import { count } from "../output.js";
import { changeTable } from "./changes.js";

const MAX_SHOWN_CHANGES = 50;

/** Changes that loosen a policy come first, and none of them is left out to save room. */
export function planLines(
  plan: ApplyPoliciesResponse,
  verb: string,
  maxShown: number = MAX_SHOWN_CHANGES,
): string[] {
  if (plan.changes.length === 0) return [summary(plan, verb)];
  const shown = plan.changes.slice(0, Math.max(maxShown, plan.loosened));
  const hidden = plan.created + plan.updated - shown.length;
  return [
    ...changeTable(shown),
    ...(hidden > 0 ? [`… and ${hidden.toLocaleString("en")} more`] : []),
    "",
    summary(plan, verb),
  ];
}

export function summary(plan: ApplyPoliciesResponse, verb: string): string {
  const kept =
    plan.kept > 0 ? ` Kept as they are, though the file differs: ${count(plan.kept, "domain")}.` : "";
  if (plan.changes.length === 0)
    return `No changes: ${count(plan.unchanged, "domain")} already as listed.${kept}`;
  const parts = [
    plan.created > 0 && `${count(plan.created, "new domain")}`,
    plan.updated > 0 && `${plan.updated.toLocaleString("en")} changed`,
    plan.unchanged > 0 && `${plan.unchanged.toLocaleString("en")} unchanged`,
    plan.organizationsCreated > 0 && count(plan.organizationsCreated, "new organization"),
    plan.connectorsCreated > 0 && count(plan.connectorsCreated, "new connector"),
  ];
  const loosened = plan.loosened > 0 ? ` Looser than before: ${count(plan.loosened, "domain")}.` : "";
  const pruned =
    plan.pruned > 0
      ? ` Returned to ALLOW_ALL, as the file does not list them: ${count(plan.pruned, "domain")}.`
      : "";
  return `${verb}: ${parts.filter(Boolean).join(", ")}.${loosened}${pruned}${kept}`;
}
