import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  about,
  type Check,
  type Fleet,
  type Installation,
  leaderOf,
  orElse,
  runningControlPlanes,
  span,
  stepFor,
} from "./check.js";

const OVERDUE_MS = 60_000;
const FROM_REDIS = /^Redis: /;
/** A control plane that follows repeats the leader's problem, which is reported once. */
const FROM_LEADER = /^the leader, /;
const CHECKING = /^the record is being checked/;

const REDIS_STEPS: [RegExp, string][] = [
  [/OOM/, "Redis is full. Raise its maxmemory, or delete what else is stored in it."],
  [/WRONGPASS|NOAUTH|NOPERM/, "Correct the password, or the ACL as in docs/guides/redis.md."],
  [/READONLY/, "Point --redis-url at the primary."],
];
const RECORD_STEPS: [RegExp, string][] = [
  [
    /read-only/,
    "Turn off default_transaction_read_only. A provider may have set it because the disk is full.",
  ],
  [/lacks rights/, "Make the role in --database-url the owner of the schema domaingate and its tables."],
];

export function recordStep(problem: string): string {
  return stepFor(
    problem,
    RECORD_STEPS,
    "The control plane's log has the cause. Check the database, or upgrade this control plane if a newer one has migrated the record.",
  );
}

export function redisStep(problem: string): string {
  return stepFor(problem, REDIS_STEPS, "Check that Redis runs, and that --redis-url reaches it from there.");
}

export function checkControlPlanes(installation: Installation): Check[] {
  const { controlPlanes, writeProblem, writeWaiting } = installation;
  const leader = leaderOf(installation);
  // They report by writing to the record.
  const muted = writeProblem !== "" || writeWaiting;
  const lines = controlPlanes.map((plane, index) => {
    const { ok, warning, fault } = about("control plane", plane.id);
    const role = `${plane === leader ? "leads" : "follows"}${index === 0 ? ", and answered this command" : ""}`;
    if (runningControlPlanes(installation).includes(plane)) return ok(role);
    const finding = `has not reported for ${span(plane.reportAgeMs)}`;
    return muted
      ? warning(finding, "It cannot report until the record takes writes. Point --url at it to check it.")
      : fault(
          `${finding}, so it has crashed, is frozen, or has lost the database`,
          "Read its log, and restart it. If it is gone for good, it leaves this list after five minutes.",
        );
  });
  if (leader || (muted && controlPlanes.some(({ leading }) => leading))) return lines;
  const step = "A change of leader takes a few seconds. If this lasts, read the control planes' logs.";
  return [...lines, about("leader").fault("no control plane leads, so nothing is published", step)];
}

export function checkRecord({ database, writeProblem, writeWaiting }: Installation): Check {
  const { ok, warning, fault } = about("record");
  if (writeProblem) return fault(writeProblem, recordStep(writeProblem));
  if (writeWaiting)
    return warning(
      "a write was still waiting for its turn after 5 seconds",
      "A large import does that. If none is running, look for a lock or a stalled disk in the database.",
    );
  return ok(`${database === "sqlite" ? "SQLite" : "PostgreSQL"} can be read and written`);
}

export function checkRedis(installation: Installation): Check[] {
  const troubles = runningControlPlanes(installation)
    .filter(({ problem }) => FROM_REDIS.test(problem))
    .map(({ id, problem }) => about("redis", id).fault(problem.replace(FROM_REDIS, ""), redisStep(problem)));
  return orElse(troubles, about("redis").ok("no control plane reports a failure"));
}

export function checkFeed(installation: Installation, fleet: Fleet | undefined): Check[] {
  const planes = runningControlPlanes(installation);
  const isRepeat = (problem: string): boolean =>
    FROM_LEADER.test(problem) && !!leaderOf(installation)?.problem;
  const troubles = planes
    .filter(({ problem }) => problem && !FROM_REDIS.test(problem) && !isRepeat(problem))
    .map(({ id, problem }) =>
      CHECKING.test(problem)
        ? about("feed", id).warning(
            problem,
            "It takes a few seconds for each million domains. Run this again.",
          )
        : about("feed", id).fault(
            problem,
            "Fix any other fault first, and then see docs/guides/failures.md.",
          ),
    );
  if (troubles.length > 0 || !fleet?.rollout) return troubles;
  const { revision, published, problem } = fleet.rollout;
  const { ok, warning, fault } = about("feed");
  const step = "It catches up by itself once Redis and the leader work.";
  if (!published) return [fault(`revision ${revision} is saved, but not published: ${problem}`, step)];
  if (leaderOf(installation)?.problem)
    return [
      warning("it is not kept current in Redis, so only sidecars with --control-url get changes", step),
    ];
  return [ok(`revision ${revision} is published`)];
}

export function checkSchedules({ nextScheduledDomain, nextEnforceTime, databaseTime }: Installation): Check {
  const { ok, fault } = about("schedules");
  const lateMs =
    nextEnforceTime && databaseTime ? timestampMs(databaseTime) - timestampMs(nextEnforceTime) : 0;
  if (lateMs <= OVERDUE_MS) return ok("no scheduled policy is overdue");
  return fault(
    `the policy of ${nextScheduledDomain} was due ${span(lateMs)} ago, and is not enforced yet`,
    "Fix the record or the clock. The control planes log the cause under `enforcing scheduled policies`.",
  );
}
