import { randomBytes, randomInt } from "node:crypto";
import { create, toBinary } from "@bufbuild/protobuf";
import { Loop } from "../../base/loop.js";
import { VERSION } from "../../base/version.js";
import { REMEMBER_SIDECAR_MS, REPORT_TTL_MS, type SidecarFeed } from "../../feed/feed.js";
import { SidecarReportSchema } from "../../gen/domaingate/v1/feed_pb.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { Reloader } from "../../ops/reloader.js";
import type { PolicySource } from "../follow/policy-source.js";
import type { InsightReporter } from "./insight-reporter.js";

// It differs between processes, so that of two sidecars under one id neither always writes last.
const REPORT_INTERVAL_MS = randomInt(900, 1000);
/**
 * The report and progress.json are a third of a change's cost. They wait this long, so that logins which need the
 * change go first, and a burst of changes shares them.
 */
const NEWS_DELAY_MS = 50;

/** Says how far the sidecar has come: to the control plane, and in progress.json to its own next start. */
export class Reporter {
  readonly #loops: Loop[];
  readonly #instance = randomBytes(6).toString("hex");
  #newsTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly id: string,
    private readonly source: PolicySource,
    private readonly insight: InsightReporter,
    private readonly feed: SidecarFeed,
    private readonly reloader: Reloader,
    log: Logger,
  ) {
    this.#loops = [
      chore(new Problem(log, "reporting to the control plane"), () => this.#report(false)),
      chore(new Problem(log, "saving progress.json"), () => source.replica.progress.save()),
    ];
  }

  start(): void {
    for (const loop of this.#loops) loop.start();
  }

  reportSoon(): void {
    this.#newsTimer ??= setTimeout(() => {
      this.#newsTimer = undefined;
      for (const loop of this.#loops) loop.wake();
    }, NEWS_DELAY_MS).unref();
  }

  async stop(): Promise<void> {
    await Promise.all(this.#loops.map((loop) => loop.stop()));
    await Promise.allSettled([this.#report(true), this.source.replica.progress.save()]);
  }

  #report(stopped: boolean): Promise<void> {
    const { replica, freshness, follower, fallback } = this.source;
    const report = create(SidecarReportSchema, {
      revision: BigInt(replica.revision),
      ready: this.source.unreadyReason() === "",
      stale: freshness.stale,
      problem: this.source.problem || replica.unreadyReason,
      feedDamaged: follower.feedDamaged,
      head: replica.progress.head,
      stopped,
      instance: this.#instance,
      checksIssuers: replica.holdsIssuers,
      countsLogins: this.insight.problem.message === "",
      publicKeys: this.source.keys.names,
      version: VERSION,
      files: this.reloader.files().map((file) => ({ ...file, expiresMs: BigInt(file.expiresMs) })),
      timeMs: BigInt(Date.now()),
      hasControlUrl: fallback !== undefined,
      fedByControl: fallback?.fedByControl,
    });
    // The last report outlasts a restart of the control plane, which must still name this sidecar.
    const ttlMs = stopped ? REMEMBER_SIDECAR_MS : REPORT_TTL_MS;
    return this.feed.writeReport(this.id, toBinary(SidecarReportSchema, report), ttlMs);
  }
}

function chore(problem: Problem, work: () => Promise<void>): Loop {
  const step = (): Promise<void> => work().then(() => problem.clear());
  return new Loop(REPORT_INTERVAL_MS, step, (error) => problem.raise(error));
}
