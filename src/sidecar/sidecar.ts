import { type ControlAccess, ControlFeed } from "../feed/control-feed.js";
import type { SidecarFeed } from "../feed/feed.js";
import { addReadings } from "../ops/readings.js";
import type { HttpHandler } from "../transport/connect-handler.js";
import type { Server, ServerContext } from "../transport/server.js";
import { createDecisionService } from "./api/decision-service.js";
import { createKratosHook } from "./api/kratos/kratos-hook.js";
import { FallbackFeed } from "./follow/fallback-feed.js";
import { PolicySource, type SourceOptions } from "./follow/policy-source.js";
import { type DecisionLogMode, DecisionRecorder } from "./report/decision-recorder.js";
import { InsightReporter } from "./report/insight-reporter.js";
import { Reporter } from "./report/reporter.js";

export interface SidecarOptions extends Omit<SourceOptions, "fallback"> {
  id: string;
  decisionLog: DecisionLogMode;
  /** The way to the feed for when Redis fails. */
  control?: ControlAccess;
}

/** Wires a sidecar and starts it. HTTP paths that are not its own go to `otherPages`. */
export async function startSidecar(
  options: SidecarOptions,
  redis: SidecarFeed,
  context: ServerContext,
  otherPages: HttpHandler,
): Promise<Server & { source: PolicySource }> {
  const { log, registry, defer } = context;
  const control = options.control && new ControlFeed(options.control);
  const fallback = control && new FallbackFeed(redis, control, options, log);
  const feed = fallback ?? redis;
  const source = new PolicySource({ ...options, fallback }, feed, (): void => reporter.reportSoon(), log);
  const insight = new InsightReporter(source, feed, log);
  const reporter = new Reporter(options.id, source, insight, feed, context.reloader, log);
  const { replica, freshness, follower } = source;
  await replica.open();
  follower.start();
  reporter.start();
  insight.start();
  defer(async () => {
    await insight.stop();
    const stopped = follower.stop();
    fallback?.stop();
    await stopped;
    await reporter.stop();
    control?.close();
    await replica.close();
  });

  addReadings(registry, {
    domaingate_replica_revision: ["The revision that answers come from, or 0.", () => replica.revision],
    domaingate_seconds_since_confirmed: [
      "Time since the replica was last known to be current.",
      () => freshness.ageMs / 1000,
    ],
    domaingate_stale: ["1 while answers are marked stale.", () => freshness.stale],
    domaingate_resyncs_total: ["Snapshots loaded.", () => follower.resyncs],
    domaingate_rejected_signatures_total: [
      "Feed data that failed its signature or digest.",
      () => follower.verified.rejected + (fallback?.rejected ?? 0),
    ],
    domaingate_fed_by_control: [
      "1 while the feed is read from a control plane, and 0 while it is read from Redis.",
      () => Boolean(fallback?.fedByControl),
    ],
    domaingate_control_feed_failing: [
      "1 while the feed at --control-url cannot be read.",
      () => Boolean(fallback?.problem.message),
    ],
  });
  const service = createDecisionService(
    source,
    new DecisionRecorder(options.decisionLog, insight.buffer, registry, log),
    context,
  );
  const pages = createKratosHook(service, otherPages, log);
  return { source, services: [service], pages, unreadyReason: () => source.unreadyReason() };
}
