import { fromBinary } from "@bufbuild/protobuf";
import { REMEMBER_SIDECAR_MS } from "../../../feed/feed.js";
import { MAX_PUBLIC_KEYS } from "../../../feed/keys.js";
import type { SidecarReport } from "../../../gen/domaingate/v1/feed_pb.js";
import { SidecarReportSchema } from "../../../gen/domaingate/v1/feed_pb.js";
import type { SidecarState } from "../../rules/sidecar-state.js";
import type { Records } from "../../store/store.js";

/** A report that vanishes may only have been flushed; a live sidecar writes it again within this time. */
export const SILENT_AFTER_MS = 3000;
const MAX_INSTANCES = 16;
const MAX_PROBLEM_LENGTH = 500;
const MAX_VERSION_LENGTH = 40;
const MAX_FILES = 16;
/** A later time cannot be sent as a Timestamp. */
const LAST_TIME_MS = Date.UTC(9999, 11, 31);

/** Where a report was found. */
type Place = "redis" | "record";

/** A sidecar's last report. Times are those of `performance.now`. */
export interface Sighting {
  report: SidecarReport;
  place: Place;
  missingSince?: number;
  /** When its report first said that it had shut down. */
  stoppedAt?: number;
  /** The last few processes that have reported under this id. */
  instances: string[];
  /** When one of them came back after another had taken its place, which no restart explains. */
  sharedAt?: number;
}

/** Where a sidecar's revision stands in the record. */
export type Standing = Pick<SidecarState, "inRecord" | "enforcing" | "lagMs">;

export function parseReport(bytes: Uint8Array): SidecarReport | undefined {
  try {
    const report = fromBinary(SidecarReportSchema, bytes);
    return report.revision <= Number.MAX_SAFE_INTEGER ? report : undefined;
  } catch {
    return undefined;
  }
}

/**
 * A sidecar that changes its way leaves a report behind in the other place. Its clock may have been set back since, so
 * times decide only while the last report is `stillThere`, which for a running sidecar is a few seconds.
 */
export function isOutdated(
  report: SidecarReport,
  place: Place,
  last: Sighting,
  stillThere: boolean,
): boolean {
  if (last.place === place) return false;
  // A shutdown is the last word of its own process, and says nothing about another.
  if (report.stopped !== last.report.stopped)
    return report.instance === last.report.instance ? last.report.stopped : report.stopped;
  // Older releases give no time.
  return stillThere && report.timeMs > 0n && report.timeMs < last.report.timeMs;
}

export function sightingOf(report: SidecarReport, place: Place, last: Sighting | undefined): Sighting {
  if (report.stopped) {
    const stoppedAt = last?.report.instance === report.instance ? last.stoppedAt : undefined;
    return { report, place, instances: [], stoppedAt: stoppedAt ?? performance.now() };
  }
  const { instances = [], sharedAt } = last ?? {};
  if (report.instance === instances.at(-1)) return { report, place, instances, sharedAt };
  return {
    report,
    place,
    instances: [...instances.slice(1 - MAX_INSTANCES), report.instance],
    sharedAt: instances.includes(report.instance) ? performance.now() : sharedAt,
  };
}

export function isForgotten({ stoppedAt, missingSince }: Sighting): boolean {
  return elapsed(stoppedAt ?? missingSince) > REMEMBER_SIDECAR_MS;
}

export async function standingOf(
  { outbox, now }: Records,
  revision: number,
  newest: number,
): Promise<Standing> {
  if (revision === newest) return { inRecord: true, enforcing: true, lagMs: 0 };
  const lacking = (await outbox.revisionFrom(revision + 1)) ?? newest;
  // A revision is the time of its commit.
  return {
    inRecord: await outbox.hadRevision(revision),
    enforcing: false,
    lagMs: Math.max(1, now - lacking),
  };
}

export function stateOf(
  id: string,
  { report, missingSince }: Sighting,
  standing: Standing,
  withoutRedis: boolean,
): SidecarState {
  const revision = Number(report.revision);
  const { stopped } = report;
  const stray = standing.inRecord === false ? "its revision is not one that this record had" : "";
  const cutOff =
    withoutRedis && !stopped && !report.hasControlUrl
      ? "it has no --control-url, and Redis cannot be read; this is its last report"
      : "";
  return {
    id,
    revision,
    ...standing,
    ready: report.ready && !stopped,
    stale: report.stale,
    stopped,
    silent: !stopped && elapsed(missingSince) > SILENT_AFTER_MS,
    fedByControl: report.fedByControl,
    problem: cutOff || report.problem.slice(0, MAX_PROBLEM_LENGTH) || stray,
    lacks: [revision > 0 && !report.checksIssuers && "issuers", !report.countsLogins && "insight"].filter(
      (name) => name !== false,
    ),
    publicKeys: report.publicKeys.slice(0, MAX_PUBLIC_KEYS).map((key) => key.slice(0, MAX_PROBLEM_LENGTH)),
    version: report.version.slice(0, MAX_VERSION_LENGTH),
    reportedMs: Math.min(Number(report.timeMs), LAST_TIME_MS),
    files: report.files.slice(0, MAX_FILES).map(({ flag, expiresMs, problem }) => ({
      flag: flag.slice(0, MAX_VERSION_LENGTH),
      expiresMs: Math.min(Number(expiresMs), LAST_TIME_MS),
      problem: problem.slice(0, MAX_PROBLEM_LENGTH),
    })),
  };
}

export function elapsed(since: number | undefined): number {
  return since === undefined ? 0 : performance.now() - since;
}
