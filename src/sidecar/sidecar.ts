import type { Feed } from "../feed/feed.js";
import { addReadings } from "../ops/readings.js";
import type { HttpHandler } from "../transport/connect-handler.js";
import type { Server, ServerContext } from "../transport/server.js";
import { createDecisionService } from "./api/decision-service.js";
import { createKratosHook } from "./api/kratos/kratos-hook.js";
import { PolicySource, type SourceOptions } from "./follow/policy-source.js";
import { type DecisionLogMode, DecisionRecorder } from "./report/decision-recorder.js";
import { InsightReporter } from "./report/insight-reporter.js";
import { Reporter } from "./report/reporter.js";

export interface SidecarOptions extends SourceOptions {
  id: string;
  decisionLog: DecisionLogMode;
}

/** Wires a sidecar and starts it. HTTP paths that are not its own go to `otherPages`. */
export async function startSidecar(
  options: SidecarOptions,
  feed: Feed,
  context: ServerContext,
  otherPages: HttpHandler,
): Promise<Server & { source: PolicySource }> {
  const { log, registry, defer } = context;
  const source = new PolicySource(options, feed, (): void => reporter.reportSoon(), log);
  const insight = new InsightReporter(source, feed, log);
  const reporter = new Reporter(options.id, source, insight, feed, log);
  const { replica, freshness, follower } = source;
  await replica.open();
  follower.start();
  reporter.start();
  insight.start();
  defer(async () => {
    await insight.stop();
    await follower.stop();
    await reporter.stop();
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
      () => follower.verified.rejected,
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
