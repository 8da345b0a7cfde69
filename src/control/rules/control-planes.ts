import type { WatchedFile } from "../../ops/reloader.js";
import type { Records } from "../store/store.js";

export const REPORT_INTERVAL_MS = 5000;
const SILENT_AFTER_MS = 3 * REPORT_INTERVAL_MS;
/** As long as a sidecar is remembered. */
const REMEMBER_CONTROL_PLANE_MS = 300_000;
const CLOCK_TOLERANCE_MS = 5000;

/** What a control plane says of itself. See ControlPlaneStatus in management.proto. It is stored as JSON, so only add to it. */
export interface ControlReport {
  version: string;
  leading: boolean;
  problem: string;
  /** Absent without a file of webhooks. */
  webhooks?: string[];
  files: WatchedFile[];
}

export interface ControlPlaneState extends ControlReport {
  id: string;
  clockAheadMs: number;
  reportAgeMs: number;
  silent: boolean;
}

/** How far this control plane's clock is ahead of the database's. */
export async function clockAheadMs({ controlPlanes, now }: Records): Promise<number> {
  return now - (await controlPlanes.databaseTime());
}

export async function saveReport(records: Records, id: string, report: ControlReport): Promise<void> {
  const ahead = await clockAheadMs(records);
  await records.controlPlanes.put(
    id,
    records.now - ahead,
    JSON.stringify({ ...report, clockAheadMs: ahead }),
  );
}

/** The control planes that have reported lately, the latest first. */
export async function reportedControlPlanes({ controlPlanes }: Records): Promise<ControlPlaneState[]> {
  if (!controlPlanes.shared) return [];
  const now = await controlPlanes.databaseTime();
  return (await controlPlanes.since(now - REMEMBER_CONTROL_PLANE_MS)).map(({ id, reported_at, report }) => {
    const reportAgeMs = Math.max(0, now - reported_at);
    return { ...JSON.parse(report), id, reportAgeMs, silent: reportAgeMs > SILENT_AFTER_MS };
  });
}

export async function reportedLeader(records: Records): Promise<ControlPlaneState | undefined> {
  return (await reportedControlPlanes(records)).find(({ leading, silent }) => leading && !silent);
}

/** Why a control plane that follows finds no current head in the feed. */
export async function whyNoHead(records: Records): Promise<string> {
  const leader = await reportedLeader(records);
  if (leader?.problem) return `the leader, ${leader.id}, cannot publish: ${leader.problem}`;
  if (leader && (await clockAheadMs(records)) - leader.clockAheadMs > CLOCK_TOLERANCE_MS)
    return `this control plane's clock is ahead of that of the leader, ${leader.id}; correct the one that is wrong`;
  return `the control plane that leads has put no current head in this one's feed; ${
    leader
      ? "do they share a Redis and a prefix?"
      : "it has not reported either, so check it and the database"
  }`;
}
