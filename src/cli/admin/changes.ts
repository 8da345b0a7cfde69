import type { Timestamp } from "@bufbuild/protobuf/wkt";
import { type DomainPolicy, LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import type { PolicyChange, Rollout, Warning } from "../../gen/domaingate/v1/management_pb.js";
import type { Policy } from "../../policy/policy.js";
import { CliError, EXIT } from "../failure.js";
import { defaulted, optional, toggle, type Values } from "../flags.js";
import { count, note, table } from "../output.js";
import { duration, integer, oneOf, text } from "../parsers.js";
import { formatTime } from "./admin-command.js";

export const WAIT_FLAGS = {
  wait: toggle("return once every reporting sidecar enforces the change, or exit 3"),
  waitTimeout: defaulted("DURATION", "how long --wait waits", duration("1s", "5m"), "30s"),
  expectSidecars: optional(
    "N",
    "wait as --wait does, and exit 3 unless at least this many sidecars enforce the change",
    integer(1, 100_000),
  ),
};
export const LOCKOUT_FLAG = {
  acknowledgeLockout: toggle("go ahead although the change restricts your own sign-in"),
};

export const POLICY = oneOf(["ALLOW_ALL", "BLOCK_ALL", "SSO_ONLY"] as const);
export const POLICY_FLAGS = {
  connector: defaulted("NAME", "the connector that sso-only requires", text, ""),
  includeSubdomains: toggle("also cover subdomains that are not verified themselves"),
  reportOnly: toggle("refuse nobody, and report who would be refused"),
};

/** The values of all the policy flags, under the names of the policy's fields. */
export function policySettingsOf(flags: Values<typeof POLICY_FLAGS>): Omit<Policy, "domain" | "policy"> {
  const { connector, includeSubdomains, reportOnly } = flags;
  return { connector, includeSubdomains, reportOnly };
}

type WaitValues = Values<typeof WAIT_FLAGS>;

export function waitSecondsOf({ wait, waitTimeout }: WaitValues): number {
  return wait ? Math.ceil(waitTimeout / 1000) : 0;
}

export function describePolicy(policy: DomainPolicy | undefined, enforceTime?: Timestamp): string {
  if (!policy) return "";
  const name = LoginPolicy[policy.policy] + (policy.connector && ` via ${policy.connector}`);
  return [
    name,
    policy.includeSubdomains && "with subdomains",
    policy.reportOnly && `report only${enforceTime ? ` until ${formatTime(enforceTime)}` : ""}`,
  ]
    .filter(Boolean)
    .join(", ");
}

export function changeTable(changes: (PolicyChange | undefined)[]): string[] {
  const rows = changes.map((change) => [
    change?.after?.domain ?? "",
    change?.organization ?? "",
    describePolicy(change?.before, change?.beforeEnforceTime) || "(new)",
    describePolicy(change?.after, change?.afterEnforceTime),
  ]);
  return table(["DOMAIN", "ORGANIZATION", "BEFORE", "AFTER"], rows);
}

export const DRY_RUN = "This was a dry run; nothing changed.";
export const REPLAYED =
  "This request id was used before, so nothing changed now. The policies may have changed since then.";

export function noteWarnings(warnings: Warning[]): void {
  note(...warnings.map(({ message }) => `warning: ${message}`));
}

export function rolloutLines(
  rollout: Rollout | undefined,
  { wait, reportOnly, enforceAt }: { wait: boolean; reportOnly?: boolean; enforceAt?: unknown },
): string[] {
  if (!rollout) return [];
  if (!rollout.published) {
    return [
      `Revision ${rollout.revision} is committed but not yet published, so no sidecar enforces it yet: ${rollout.problem}`,
    ];
  }
  const enforced = wait
    ? `, and ${reportOnly || enforceAt ? "on trial" : "enforced"} on ${rollout.enforcing} of ${count(rollout.reporting, "sidecar")}`
    : "";
  const problem = rollout.problem ? [`Problem: ${rollout.problem}`] : [];
  const warning = rollout.warning ? [`Warning: ${rollout.warning}.`] : [];
  return [`Revision ${rollout.revision} is published${enforced}.`, ...problem, ...warning];
}

/** With --wait, fails unless every reporting sidecar enforces the revision, and as many as were expected. */
export function requireEnforced(
  rollout: Rollout | undefined,
  { wait, expectSidecars = 0 }: { wait: boolean; expectSidecars?: number },
): void {
  if (!wait || !rollout) return;
  const { silent, silentIds, stopped, stoppedIds, reporting, enforcing } = rollout;
  if (silent > 0)
    note(
      `warning: ${count(silent, "sidecar")} stopped reporting earlier and may still answer from older policies${listed(silentIds)}`,
    );
  if (stopped > 0)
    note(
      `warning: ${count(stopped, "sidecar")} shut down in the last five minutes and did not report again${listed(stoppedIds)}`,
    );
  if (rollout.complete && enforcing >= expectSidecars) return;
  const lagging = reporting - enforcing;
  const causes = [
    lagging > 0 && `not enforced on ${rollout.laggingIds.join(", ") || count(lagging, "sidecar")}`,
    reporting === 0 && "no sidecar is reporting",
    enforcing < expectSidecars &&
      `enforced on ${count(enforcing, "sidecar")}, and --expect-sidecars is ${expectSidecars}`,
    rollout.problem,
  ];
  throw new CliError(
    `revision ${rollout.revision} is committed, but: ${causes.filter(Boolean).join("; ")}`,
    EXIT.no,
  );
}

/** Only staff are told the ids. */
function listed(ids: string[]): string {
  return ids.length > 0 ? `: ${ids.join(", ")}` : "";
}
