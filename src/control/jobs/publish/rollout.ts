import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../base/refusal.js";
import type { Publisher } from "./publisher.js";

const MAX_NAMED = 100;
const FIRST_POLL_MS = 20;
const MAX_POLL_MS = 250;

/** See Rollout in management.proto. */
export interface Rollout {
  revision: number;
  published: boolean;
  problem: string;
  warning: string;
  complete: boolean;
  reporting: number;
  enforcing: number;
  silent: number;
  stopped: number;
  laggingIds: string[];
  silentIds: string[];
  stoppedIds: string[];
}

/** Publishes a revision, without counting the sidecars. */
export async function publish(publisher: Publisher, revision: number): Promise<Rollout> {
  await publisher.flush(revision);
  return uncounted(publisher, revision);
}

/** Counts the sidecars that enforce a revision, again and again until all do or the time is up. */
export async function awaitRollout(
  publisher: Publisher,
  revision: number,
  waitMs: number,
  signal?: AbortSignal,
): Promise<Rollout> {
  const deadline = performance.now() + waitMs;
  await publisher.flush(revision);
  // A sidecar that falls silent during the wait may still be answering logins, so it keeps counting.
  const expected = new Set<string>();
  for (let pauseMs = FIRST_POLL_MS; ; pauseMs = Math.min(2 * pauseMs, MAX_POLL_MS)) {
    const rollout = await count(publisher, revision, expected);
    if (rollout.complete || signal?.aborted || performance.now() >= deadline) return rollout;
    await sleep(pauseMs);
  }
}

async function uncounted(publisher: Publisher, revision: number): Promise<Rollout> {
  const bypassed = await publisher.bypassedProblem();
  const published = bypassed !== "" || publisher.publishedRevision >= revision;
  const problem = bypassed ? "" : publisher.problem || (published ? "" : "Redis has not answered yet");
  return {
    revision,
    published,
    problem,
    warning:
      bypassed &&
      `the feed in Redis is failing (${bypassed}), so only sidecars with --control-url are sure to get changes, and others may go uncounted`,
    complete: false,
    reporting: 0,
    enforcing: 0,
    silent: 0,
    stopped: 0,
    laggingIds: [],
    silentIds: [],
    stoppedIds: [],
  };
}

async function count(publisher: Publisher, revision: number, expected: Set<string>): Promise<Rollout> {
  const unread = await publisher.fleet.refresh().then(() => "", messageOf);
  // The change is committed, so a database that has gone since must not make it look failed.
  const sidecars = await publisher.fleet.withStopped().catch(() => []);
  const rollout = await uncounted(publisher, revision);
  const name = (ids: string[], id: string): unknown => ids.length < MAX_NAMED && ids.push(id);
  for (const { id, silent, stopped, inRecord, revision: reached } of sidecars) {
    // A higher number alone proves nothing: it may come from changes that a restore or a rollback has lost.
    const enforces = inRecord && reached >= revision;
    if (stopped) {
      rollout.stopped++;
      name(rollout.stoppedIds, id);
    } else if (!silent || expected.has(id)) {
      expected.add(id);
      rollout.reporting++;
      if (enforces) rollout.enforcing++;
      else name(rollout.laggingIds, id);
    } else if (!enforces) {
      rollout.silent++;
      name(rollout.silentIds, id);
    }
  }
  rollout.problem ||= unread || publisher.fleet.doubt(rollout.warning !== "");
  rollout.complete =
    rollout.published && !rollout.problem && rollout.reporting > 0 && !rollout.laggingIds.length;
  return rollout;
}
