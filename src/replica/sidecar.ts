import { type KeyObject, randomBytes, randomInt } from "node:crypto";
import { create, toBinary } from "@bufbuild/protobuf";
import type { Feed } from "../feed/feed.js";
import { formatPublicKey } from "../feed/keys.js";
import { SidecarReportSchema } from "../gen/domaingate/v1/feed_pb.js";
import { Loop } from "../loop.js";
import type { Logger } from "../ops/log.js";
import { Problem } from "../ops/problem.js";
import type { PolicyLookup } from "../policy/policy.js";
import { Refusal } from "../refusal.js";
import { Follower } from "./follower.js";
import { Freshness, type FreshnessLimits } from "./freshness.js";
import { Replica } from "./replica.js";

// It differs between processes, so that of two sidecars under one id neither always writes last.
const REPORT_INTERVAL_MS = randomInt(900, 1000);
/**
 * The report and progress.json are a third of a change's cost. They wait this long, so that logins which need the
 * change go first, and a burst of changes shares them.
 */
const NEWS_DELAY_MS = 50;

export interface SidecarOptions extends FreshnessLimits {
  id: string;
  directory: string;
  publicKey: KeyObject;
}

/** The policies at one revision. It holds until the caller next yields to the event loop. */
export interface PolicyView {
  revision: number;
  stale: boolean;
  lookup: PolicyLookup;
}

/** A replica, the follower that feeds it, and the report that it makes of itself. */
export class Sidecar {
  readonly replica: Replica;
  readonly freshness: Freshness;
  readonly follower: Follower;
  readonly #loops: Loop[];
  readonly #instance = randomBytes(6).toString("hex");
  #newsTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly options: SidecarOptions,
    private readonly feed: Feed,
    log: Logger,
  ) {
    this.replica = new Replica(options.directory, formatPublicKey(options.publicKey), log);
    this.freshness = new Freshness(this.replica.progress, options);
    this.#loops = [
      chore(new Problem(log, "reporting to the control plane"), () => this.#report(false)),
      chore(new Problem(log, "saving progress.json"), () => this.replica.progress.save()),
    ];
    const onNews = (): void => {
      this.#newsTimer ??= setTimeout(() => {
        this.#newsTimer = undefined;
        for (const loop of this.#loops) loop.wake();
      }, NEWS_DELAY_MS).unref();
    };
    this.follower = new Follower(feed, options.publicKey, this.replica, this.freshness, onNews, log);
  }

  async start(): Promise<void> {
    await this.replica.open();
    this.follower.start();
    for (const loop of this.#loops) loop.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.follower.stop(), ...this.#loops.map((loop) => loop.stop())]);
    await Promise.allSettled([this.#report(true), this.replica.progress.save()]);
    await this.replica.close();
  }

  /** Throws unless this sidecar may answer. */
  view(): PolicyView {
    const refusal = this.#refusal();
    if (refusal) throw refusal;
    return { revision: this.replica.revision, stale: this.freshness.stale, lookup: this.replica.lookup };
  }

  /** Empty while this sidecar may answer. */
  unreadyReason(): string {
    const message = this.#refusal()?.message ?? "";
    return message && this.follower.problem.message
      ? `${message} (${this.follower.problem.message})`
      : message;
  }

  #refusal(): Refusal | undefined {
    if (this.replica.revision === 0) return this.replica.notReady();
    if (!this.freshness.expired) return undefined;
    return new Refusal(
      "TOO_STALE",
      "this sidecar's policies have gone unconfirmed for longer than --max-staleness",
    );
  }

  #report(stopped: boolean): Promise<void> {
    const report = create(SidecarReportSchema, {
      revision: BigInt(this.replica.revision),
      ready: this.#refusal() === undefined,
      stale: this.freshness.stale,
      problem: this.follower.problem.message || this.replica.unreadyReason,
      feedDamaged: this.follower.feedDamaged,
      head: this.replica.progress.head,
      stopped,
      instance: this.#instance,
    });
    return this.feed.writeReport(this.options.id, toBinary(SidecarReportSchema, report));
  }
}

function chore(problem: Problem, work: () => Promise<void>): Loop {
  const step = (): Promise<void> => work().then(() => problem.clear());
  return new Loop(REPORT_INTERVAL_MS, step, (error) => problem.raise(error));
}
