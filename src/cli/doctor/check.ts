import type {
  ControlPlaneStatus,
  GetFleetStatusResponse,
  GetInstallationStatusResponse,
  SidecarStatus,
} from "../../gen/domaingate/v1/management_pb.js";
import { count } from "../output.js";

/** One line of the report. Only a fault changes the exit code. */
export interface Check {
  status: "ok" | "warning" | "fault";
  /** What was checked, such as "record" or "sidecar". Scripts rely on it. */
  check: string;
  /** Which one, where there can be several. */
  subject: string;
  finding: string;
  nextStep: string;
}

/** An answer, and this machine's time when it came. */
export type Timed<Answer> = Answer & { receivedAt: number };
export type Installation = Timed<GetInstallationStatusResponse>;
export type Fleet = Timed<GetFleetStatusResponse>;

/** Makes the possible outcomes of one check. */
export function about(
  check: string,
  subject: string = "",
): { ok(finding: string): Check } & Record<
  "warning" | "fault",
  (finding: string, nextStep: string) => Check
> {
  return {
    ok: (finding) => ({ status: "ok", check, subject, finding, nextStep: "" }),
    warning: (finding, nextStep) => ({ status: "warning", check, subject, finding, nextStep }),
    fault: (finding, nextStep) => ({ status: "fault", check, subject, finding, nextStep }),
  };
}

/** The troubles, or else the one line that says that there are none. */
export function orElse(troubles: Check[], fine: Check): Check[] {
  return troubles.length > 0 ? troubles : [fine];
}

/** The next step whose pattern a server's own words match. */
export function stepFor(problem: string, steps: [RegExp, string][], otherwise: string): string {
  return steps.find(([pattern]) => pattern.test(problem))?.[1] ?? otherwise;
}

/** While the record takes no writes, only the report of the one that answered is current. */
export function runningControlPlanes({ controlPlanes, writeProblem }: Installation): ControlPlaneStatus[] {
  return writeProblem ? controlPlanes.slice(0, 1) : controlPlanes.filter(({ silent }) => !silent);
}

/** One that has crashed goes on claiming the place for a few seconds, so the latest report wins. */
export function leaderOf(installation: Installation): ControlPlaneStatus | undefined {
  return runningControlPlanes(installation).find(({ leading }) => leading);
}

export function runningSidecars(fleet: Fleet | undefined): SidecarStatus[] {
  return fleet?.sidecars.filter(({ silent, stopped }) => !silent && !stopped) ?? [];
}

export function span(ms: number | bigint): string {
  const seconds = Math.abs(Number(ms)) / 1000;
  if (seconds < 120) return count(Math.round(seconds), "second");
  if (seconds < 7200) return count(Math.round(seconds / 60), "minute");
  return seconds < 172_800
    ? count(Math.round(seconds / 3600), "hour")
    : count(Math.round(seconds / 86_400), "day");
}

export function named(servers: { id: string }[]): string {
  const ids = servers.slice(0, 5).map(({ id }) => id);
  return ids.join(", ") + (servers.length > ids.length ? ` and ${servers.length - ids.length} more` : "");
}
