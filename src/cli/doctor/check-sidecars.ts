import type { SidecarStatus } from "../../gen/domaingate/v1/management_pb.js";
import { about, type Check, type Fleet, runningSidecars, span, stepFor } from "./check.js";
import { redisStep } from "./check-control.js";

/** Longer than a change takes to arrive by either way. */
const MAX_LAG_MS = 10_000;

const STEPS: [RegExp, string][] = [
  [/clock/, "Correct the clock, and keep it right with NTP."],
  [/no --control-url/, "Fix Redis. With --control-url, a sidecar does not depend on it."],
  [/--control-url: /, "Check its --control-url and --control-token, and any certificate for them."],
  [/signature|--public-key/, "Compare its --public-key and --redis-prefix with the control plane's."],
  [/cannot write|cannot store/, "Make room on its disk, which must hold two replicas."],
];

export function checkSidecars(fleet: Fleet): Check[] {
  const { warning, fault } = about("sidecars");
  const lines = fleet.sidecars.map(checkSidecar);
  const { problem = "" } = fleet.rollout ?? {};
  if (runningSidecars(fleet).length === 0)
    lines.push(
      fault(
        "none is reporting, so no policy is known to be enforced",
        "Start one. If one runs, read its /readyz, and check its --redis-url and --redis-prefix.",
      ),
    );
  else if (problem.startsWith("several sidecars"))
    lines.push(fault(problem, "Until then, one of them can fall behind unseen."));
  else if (problem.startsWith("sidecars may still"))
    lines.push(warning(problem, "Run this again in a few seconds, to see them all."));
  return lines;
}

function checkSidecar(sidecar: SidecarStatus): Check {
  const { id, stopped, silent, ready, stale, lagMs, problem, fedByControl, lacks } = sidecar;
  const { ok, warning, fault } = about("sidecar", id);
  if (stopped)
    return warning("shut down in the last five minutes", "If it was meant to come back, read its log.");
  if (silent)
    return fault(
      "has stopped reporting, and may still be answering from older policies",
      "If it runs, repair its connection to Redis. If it is gone for good, it leaves this list after five minutes.",
    );

  const symptom =
    (!ready && "not ready") || (stale && "stale") || (lagMs > MAX_LAG_MS && `${span(lagMs)} behind`) || "";
  const state = `${symptom || "ready"}, fed by ${fedByControl ? "a control plane" : "Redis"}`;
  if (problem) {
    const otherwise = problem.includes("Redis: ") ? redisStep(problem) : "See docs/guides/failures.md.";
    return fault(`${state}: ${problem}`, stepFor(problem, STEPS, otherwise));
  }
  if (symptom)
    return fault(state, "Fix the feed, if that has a fault. Otherwise check its clock, and read its log.");
  if (fedByControl)
    return fault(
      `${state}, because Redis brings it nothing new`,
      "Fix any fault above first. Otherwise check its --redis-url and --redis-prefix.",
    );
  if (lacks.includes("issuers"))
    return warning(
      `${state}, but checks no login's issuer`,
      "Upgrade it, or let it finish upgrading its replica.",
    );
  if (lacks.includes("insight"))
    return warning(
      `${state}, but counts no logins`,
      "Upgrade it, or correct the ACL as in docs/guides/redis.md.",
    );
  return ok(state);
}
