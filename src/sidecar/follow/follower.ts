import { Backoff } from "../../base/backoff.js";
import { Loop } from "../../base/loop.js";
import type { SidecarFeed } from "../../feed/feed.js";
import type { Head } from "../../feed/messages.js";
import type { TrustedKeys } from "../../feed/trusted-keys.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { Replica } from "../replica/replica.js";
import { WriteFailure } from "../replica/writer-thread.js";
import type { Freshness } from "./freshness.js";
import { Upgrader } from "./upgrader.js";
import { Chain, FeedDamaged, VerifiedFeed } from "./verified-feed.js";

const HEAD_INTERVAL_MS = 1000;
const RETRY_MS = 250;
/** How old a head may be and still be obeyed after a later one, as happens when clocks differ. */
const MAX_HEAD_STEP_BACK_MS = 30_000;
/** With one more RETRY_MS, this stays within the 3 s in which a sidecar converges. */
const MAX_REBUILD_PAUSE_MS = 2000;
/** Pushes are only a short cut, so past this many the rest are dropped and the stream is read instead. */
const MAX_QUEUED_PUSHES = 256;
const MAX_PUSH_BYTES = 128 * 1024;

/** Keeps a replica at the feed's head. */
export class Follower {
  readonly verified: VerifiedFeed;
  readonly problem: Problem;
  feedDamaged = false;
  /** It has verified a change that the replica could not take, and has stored none since. */
  cannotStore = false;
  /** Snapshots loaded. */
  resyncs = 0;
  hasSeenHead = false;
  /** Called with each head that is current, or the newest so far. */
  onHead: (head: Head) => void = () => {};
  readonly #loop: Loop;
  readonly #upgrader: Upgrader;
  readonly #stopping = new AbortController();
  readonly #rebuildBackoff = new Backoff(RETRY_MS, MAX_REBUILD_PAUSE_MS);
  #pushes: Uint8Array[] = [];
  #headDueAt = 0;
  #newestHeadMs = 0;

  constructor(
    private readonly feed: SidecarFeed,
    keys: TrustedKeys,
    private readonly replica: Replica,
    private readonly freshness: Freshness,
    /** Called when there is something new to report. */
    private readonly onNews: () => void,
    private readonly log: Logger,
  ) {
    this.verified = new VerifiedFeed(feed, keys);
    this.problem = new Problem(log, "following the feed");
    this.#upgrader = new Upgrader(this.verified, replica, () => this.#syncNow(), log);
    const onError = (error: unknown): void => {
      const wasDamaged = this.feedDamaged;
      this.feedDamaged = error instanceof FeedDamaged;
      this.cannotStore ||= error instanceof WriteFailure;
      this.#headDueAt = 0;
      this.problem.raise(error);
      if (this.feedDamaged && !wasDamaged) onNews();
    };
    this.#loop = new Loop(HEAD_INTERVAL_MS, () => this.#step(), onError, RETRY_MS);
  }

  start(): void {
    this.feed.subscribe({
      onMessage: (message) => {
        if (this.#pushes.length < MAX_QUEUED_PUSHES && message.length <= MAX_PUSH_BYTES)
          this.#pushes.push(message);
        else this.#headDueAt = 0;
        this.#loop.wake();
      },
      onSubscribed: () => this.#syncNow(),
    });
    this.#loop.start();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#loop.stop();
    await this.#upgrader.cancel();
  }

  #syncNow(): void {
    this.#headDueAt = 0;
    this.#loop.wake();
  }

  async #step(): Promise<void> {
    const before = this.replica.revision;
    try {
      await this.replica.setAsideDamage();
      this.replica.checkTrust();
      const pushes = this.#pushes.splice(0);
      const upToDate = pushes.length > 0 && before > 0 && (await this.#applyPushes(pushes));
      if (upToDate && performance.now() < this.#headDueAt) return;
      this.#headDueAt = performance.now() + HEAD_INTERVAL_MS;
      await this.#sync();
      this.feedDamaged = false;
      this.cannotStore = false;
      this.problem.clear();
      if (await this.#upgrader.step()) {
        this.resyncs++;
        this.onNews();
      }
    } finally {
      if (this.replica.revision !== before) this.onNews();
    }
  }

  /** Returns false if a push showed a revision that could not be reached from the pushes alone. */
  async #applyPushes(pushes: Uint8Array[]): Promise<boolean> {
    const chain = new Chain(this.replica.revision);
    let newest = 0;
    let proof: Uint8Array | undefined;
    for (const bytes of pushes) {
      const message = await this.verified.open(bytes);
      if (message?.kind === "change") chain.offer(message);
      if (message?.revision === chain.revision) proof = bytes;
      newest = Math.max(newest, message?.revision ?? 0);
    }
    await this.#apply(chain);
    // Redis may be lost before the next head is read, and this is then all that shows the revision was real.
    if (proof) this.replica.progress.head = proof;
    return newest <= chain.revision;
  }

  async #sync(): Promise<void> {
    const head = await this.verified.head();
    const reached = this.replica.progress.revision;
    if (head.revision < reached) {
      throw new Error(
        `the feed is at revision ${head.revision}, behind the ${reached} that this sidecar has reached`,
      );
    }
    // Before the replica serves, so that its first login is counted as asked. A replayed head cannot raise the mode again.
    if (head.timeMs >= Math.min(this.#newestHeadMs, Date.now() - MAX_HEAD_STEP_BACK_MS)) this.onHead(head);
    this.#newestHeadMs = Math.max(this.#newestHeadMs, head.timeMs);
    this.hasSeenHead = true;
    if (this.#isBehind(head) && this.replica.revision > 0) {
      await this.#apply(await this.verified.chainFrom(this.replica.revision));
    }
    if (this.#isBehind(head)) await this.#rebuildBackoff.run(() => this.#rebuild(head));
    if (this.#isBehind(head)) throw this.replica.notReady();
    this.replica.progress.head = head.signed;
    this.freshness.confirm(head.timeMs);
  }

  #isBehind(head: Head): boolean {
    return this.replica.revision < head.revision;
  }

  async #apply(chain: Chain): Promise<void> {
    if (chain.entries.length === 0) return;
    await this.replica.apply(chain.entries, chain.state);
    this.cannotStore = false;
  }

  async #rebuild(head: Head): Promise<void> {
    await this.#upgrader.cancel();
    const snapshot = await this.verified.snapshot();
    const chain = await this.verified.chainFrom(snapshot.revision);
    if (chain.revision < head.revision)
      throw new FeedDamaged("the feed's snapshot and stream do not reach its head");
    this.log.info({ revision: snapshot.revision }, "loading a snapshot");
    const chunks = this.verified.chunks(snapshot, this.#stopping.signal);
    await this.replica.rebuild(chunks, chain.entries, {
      ...chain.state,
      publicKey: chain.signer || snapshot.signer,
    });
    this.resyncs++;
    this.log.info({ revision: chain.revision }, "loaded a snapshot");
  }
}
