import { Refusal } from "../../base/refusal.js";
import type { SidecarFeed } from "../../feed/feed.js";
import type { TrustedKeys } from "../../feed/trusted-keys.js";
import type { Logger } from "../../ops/log.js";
import type { PolicyLookup } from "../../policy/policy.js";
import { Replica } from "../replica/replica.js";
import type { FallbackFeed } from "./fallback-feed.js";
import { Follower } from "./follower.js";
import { Freshness, type FreshnessLimits } from "./freshness.js";

export interface SourceOptions extends FreshnessLimits {
  directory: string;
  keys: TrustedKeys;
  /** The feed itself, where it has a second way. */
  fallback?: FallbackFeed;
}

/** The policies at one revision. It holds until the caller next yields to the event loop. */
export interface PolicyView {
  revision: number;
  stale: boolean;
  lookup: PolicyLookup;
}

/** A replica and the follower that feeds it: what a sidecar answers from, and whether it may. */
export class PolicySource {
  readonly keys: TrustedKeys;
  readonly replica: Replica;
  readonly freshness: Freshness;
  readonly follower: Follower;
  readonly fallback: FallbackFeed | undefined;

  /** `onNews` is called when there is something new to report. */
  constructor(options: SourceOptions, feed: SidecarFeed, onNews: () => void, log: Logger) {
    this.keys = options.keys;
    this.fallback = options.fallback;
    this.replica = new Replica(options.directory, options.keys, log);
    this.freshness = new Freshness(this.replica.progress, options);
    this.follower = new Follower(feed, options.keys, this.replica, this.freshness, onNews, log);
  }

  /** Throws unless this sidecar may answer. */
  view(): PolicyView {
    const refusal = this.#refusal();
    if (refusal) throw refusal;
    return { revision: this.replica.revision, stale: this.freshness.stale, lookup: this.replica.lookup };
  }

  /** Empty while this sidecar should be given logins. One that knows of a change it cannot store still answers them. */
  unreadyReason(): string {
    const stuck = this.follower.cannotStore && this.freshness.stale;
    const message =
      this.#refusal()?.message ?? (stuck ? "this sidecar has a change that it cannot store" : "");
    return message && this.problem ? `${message} (${this.problem})` : message;
  }

  /** What is wrong with the feed, or with either way to it, or empty. */
  get problem(): string {
    const second = this.fallback?.problem.message;
    return [this.follower.problem.message || this.freshness.problem, second && `--control-url: ${second}`]
      .filter(Boolean)
      .join("; ");
  }

  #refusal(): Refusal | undefined {
    if (this.replica.revision === 0) return this.replica.notReady();
    if (!this.freshness.expired) return undefined;
    return new Refusal(
      "TOO_STALE",
      "this sidecar's policies have gone unconfirmed for longer than --max-staleness",
    );
  }
}
