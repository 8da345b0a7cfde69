import type { Command } from "commander";
import { GetFleetStatusResponseSchema, type SidecarStatus } from "../../gen/domaingate/v1/management_pb.js";
import { count, table } from "../output.js";
import { adminCommand, allPages, printMessage } from "./admin-command.js";
import { requireEnforced, rolloutLines, WAIT_FLAGS, waitSecondsOf } from "./changes.js";

const UNVERSIONED = "before 0.3.0";
const FEATURES = {
  issuers: "the issuers of logins are not checked",
  insight: "logins are not counted for owners",
};
const CAUSES: Record<string, string> = {
  issuers: "it is an older release, or is still upgrading its replica",
  insight:
    "it is an older release, or Redis refuses its reports (see its log, and the ACL in docs/guides/redis.md)",
};

export function register(program: Command): void {
  adminCommand(
    program,
    "status",
    "staff: list each sidecar's revision, lag and version",
    WAIT_FLAGS,
    async (client, flags) => {
      const waited = flags.wait ? await client.getRollout({ waitSeconds: waitSecondsOf(flags) }) : undefined;
      const response = await allPages("sidecars", (page) => client.getFleetStatus(page));
      const { rollout, sidecars, insightProblem, nextPublicKey } = response;
      const running = sidecars.filter(({ stopped }) => !stopped);
      const trusting = running.filter(({ publicKeys }) => publicKeys.includes(nextPublicKey)).length;
      printMessage(GetFleetStatusResponseSchema, response, [
        ...rolloutLines(rollout, { wait: true }),
        `The control plane's version is ${response.version || UNVERSIONED}.`,
        "",
        ...table(
          ["SIDECAR", "REVISION", "LAG", "STATE", "VERSION", "PROBLEM"],
          // A control plane that gives no version of its own does not pass on the sidecars' either.
          sidecars.map((sidecar) => toRow(sidecar, response.version ? UNVERSIONED : "unknown")),
          "No sidecar is reporting.",
        ),
        ...gapLines((await client.getCaller({})).features, running),
        ...(insightProblem ? ["", `Logins are not counted for owners: ${insightProblem}`] : []),
        ...(nextPublicKey
          ? [
              "",
              `The key ${nextPublicKey} is prepared, and trusted by ${trusting} of ${count(running.length, "sidecar")}.`,
            ]
          : []),
        "",
        "`domaingate doctor` also checks the record, the other control planes, clocks, keys and webhooks.",
      ]);
      requireEnforced(waited?.rollout, flags);
    },
  );
}

function toRow(
  { id, revision, lagMs, ready, stale, silent, stopped, fedByControl, version, problem }: SidecarStatus,
  unversioned: string,
): string[] {
  const state =
    (stopped && "stopped") || (silent && "silent") || (!ready && "unready") || (stale && "stale") || "ready";
  const lag = lagMs < 1000n ? `${lagMs} ms` : `${lagMs / 1000n} s`;
  const progress = revision === 0n ? ["", ""] : [String(revision), lag];
  const way = fedByControl && !stopped && !silent ? ", fed by a control plane" : "";
  return [id, ...progress, state + way, version || unversioned, problem];
}

/** The features that are off because one side of them is too old. */
function gapLines(features: string[], sidecars: SidecarStatus[]): string[] {
  const lines = Object.entries(FEATURES).flatMap(([feature, effect]) => {
    if (!features.includes(feature)) return [`The control plane is older than this command, so ${effect}.`];
    const ids = sidecars.filter(({ lacks }) => lacks.includes(feature)).map(({ id }) => id);
    return ids.length > 0 ? [`On ${ids.join(", ")}, ${effect}: ${CAUSES[feature]}.`] : [];
  });
  return lines.length > 0 ? ["", ...lines] : [];
}
