import { Loop } from "../../../base/loop.js";
import { RevisionGate } from "../../../base/revision-gate.js";
import type { FeedState, PublisherFeed } from "../../../feed/feed.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { whyNoHead } from "../../rules/control-planes.js";
import { leapIfAheadOfClock } from "../../rules/record/append-change.js";
import { fullMessageOf } from "../../store/engine.js";
import type { Store } from "../../store/store.js";
import { Fleet } from "./fleet.js";
import { SnapshotKeeper } from "./snapshot-keeper.js";
import { StreamWriter } from "./stream-writer.js";
import { TakeoverGuard } from "./takeover-guard.js";
import { haltProblemOf, publishableState, vetMessage } from "./vet-message.js";

const HEAD_INTERVAL_MS = 1000;
const UPKEEP_INTERVAL_MS = 500;
const RETRY_MS = 250;
const AUDIT_INTERVAL_MS = 60_000;
const PUBLISH_WAIT_MS = 2000;
const FAILING_PUBLISH_WAIT_MS = 100;
/** How often a control plane that does not lead looks whether its change is in the feed yet. */
const FOLLOW_POLL_MS = 15;
/** Longer than a change of leader takes. */
const LEADER_SILENT_MS = 10_000;
/** A burst of changes, or the clock of another control plane, may put the revision this far ahead. */
const CLOCK_SLACK_MS = 1000;
const NOT_STARTED = "the record is being checked after a start, and changes and publishing wait for that";

export interface PublisherOptions {
  snapshotEvery: number;
  /** Lets a record that has never published replace a feed that is in use. */
  takeOverFeed?: boolean;
  /** How long sidecars get to report, after a start or an outage of Redis, before they are counted. The default is 3 s. */
  fleetWarmUpMs?: number;
}

/**
 * Keeps the feed current while this control plane leads, and otherwise watches the leader do so.
 * Snapshots have their own loop, so they never delay a change.
 */
export class Publisher {
  readonly fleet: Fleet;
  /** Until then, Redis may hold the proof that the record was rolled back, so no sidecar is served from it. */
  hasLookedAtFeed = false;
  readonly #stream: StreamWriter;
  readonly #snapshots: SnapshotKeeper;
  readonly #takeover: TakeoverGuard;
  readonly #published = new RevisionGate();
  readonly #publishing: Loop;
  readonly #upkeep: Loop;
  readonly #standIn: Loop;
  readonly #publishProblem: Problem;
  readonly #upkeepProblem: Problem;
  #role: "leader" | "follower" | undefined;
  #started = false;
  #feedWorks = false;
  /** The leader is checking and replacing a feed that it did not write. */
  #takingOver = false;
  /** Why this control plane cannot write to Redis, or empty. */
  #writeFailure = "";
  /** The time of the head that a follower found when it first could not write. */
  #headAtFailure: number | undefined;
  #savedRevision = 0;
  #auditedAt = performance.now();

  constructor(
    private readonly store: Store,
    private readonly feed: PublisherFeed,
    private readonly options: PublisherOptions,
    private readonly log: Logger,
  ) {
    this.fleet = new Fleet(store, feed, options.fleetWarmUpMs);
    this.#stream = new StreamWriter(store, feed, log);
    this.#snapshots = new SnapshotKeeper(store, feed, options.snapshotEvery, log);
    this.#takeover = new TakeoverGuard(store);
    this.#publishProblem = new Problem(log, "publishing");
    this.#upkeepProblem = new Problem(log, "the feed's upkeep");
    const onPublishError = (error: unknown): void => {
      this.#feedWorks = false;
      this.#stream.forget();
      this.fleet.loseTouch();
      this.#publishProblem.raise(fullMessageOf(error));
    };
    const onUpkeepError = (error: unknown): void => this.#upkeepProblem.raise(fullMessageOf(error));
    const publish = (): Promise<void> =>
      this.#publish().finally(() => {
        this.hasLookedAtFeed = true;
        this.#takingOver = false;
      });
    this.#publishing = new Loop(HEAD_INTERVAL_MS, publish, onPublishError, RETRY_MS);
    // The publishing loop meets the same failures of the record, and reports them.
    this.#standIn = new Loop(
      UPKEEP_INTERVAL_MS,
      () => this.#keepPlace(),
      () => {},
    );
    this.#upkeep = new Loop(UPKEEP_INTERVAL_MS, () => this.#keepUp(), onUpkeepError);
    store.leadership.onWake(() => this.#publishing.wake());
  }

  get publishedRevision(): number {
    return this.#published.revision;
  }

  /** Why the feed is not being kept current, or empty. */
  get problem(): string {
    if (!this.#started) return NOT_STARTED;
    return this.#publishProblem.message || this.#upkeepProblem.message || this.#stream.pushProblem.message;
  }

  /** What is wrong with the feed in Redis, if sidecars get around that by reading the record's own. Otherwise empty. */
  async bypassedProblem(): Promise<string> {
    const problem = this.#started && this.fleet.anyFedByControl && (this.problem || this.fleet.unread);
    return problem
      ? this.store.read(publishableState).then(
          () => problem,
          () => "",
        )
      : "";
  }

  /** Before the start, so that what the sidecars have long enforced is not reported as unpublished meanwhile. */
  async recallPublished(): Promise<void> {
    this.#published.set((await this.store.read(({ state }) => state.get())).publishedRevision);
  }

  async start(): Promise<void> {
    const facts = await this.store.read(({ state }) => state.get());
    if (facts.revision > this.store.clock() + CLOCK_SLACK_MS) await this.store.write(leapIfAheadOfClock);
    this.#savedRevision = facts.publishedRevision;
    this.#published.set(facts.publishedRevision);
    if (haltProblemOf(facts)) this.#publishProblem.raise(haltProblemOf(facts));
    this.#started = true;
    this.#publishing.start();
    this.#upkeep.start();
    this.#standIn.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#publishing.stop(), this.#upkeep.stop(), this.#standIn.stop()]);
  }

  /** Has what is committed sent out, and waits briefly for the revision to be in the feed. */
  async flush(revision: number): Promise<void> {
    if (!this.#started || revision <= this.publishedRevision) return;
    const { leadership } = this.store;
    if (!leadership.leading) leadership.wakeLeader();
    const deadline =
      performance.now() + (this.#publishProblem.message ? FAILING_PUBLISH_WAIT_MS : PUBLISH_WAIT_MS);
    for (
      let leftMs = deadline - performance.now();
      leftMs > 0 && revision > this.publishedRevision;
      leftMs = deadline - performance.now()
    ) {
      this.#publishing.wake();
      await this.#published.wait(revision, leadership.leading ? leftMs : Math.min(leftMs, FOLLOW_POLL_MS));
    }
  }

  async #publish(): Promise<void> {
    // First, so that a leader that cannot write to Redis gives way to one that can.
    const found = await this.feed.inspect().catch(async (error) => {
      this.fleet.redisFailure = fullMessageOf(error);
      this.#writeFailure = this.fleet.redisFailure;
      await this.store.read(publishableState);
      throw error;
    });
    this.fleet.redisFailure = "";
    // A Redis that is full or read-only answers reads. A working leader's last head is proof enough.
    if (!this.#feedWorks || this.#role !== "leader")
      this.#writeFailure = await this.feed.tryWriting().then(() => "", fullMessageOf);
    // One that cannot read the record stops holding its place.
    if (!this.#feedWorks) await this.store.read(({ state }) => state.revision());
    // Before the proof, so that the head is true however long this process then stands still.
    const timeMs = this.store.clock();
    if (!(await this.#hold())) return this.#follow(found);

    const intact = this.#stream.isAsWritten(found);
    this.#takingOver = !intact;
    if (!intact) await this.#vet(found);
    const { revision, push } = await this.#stream.write(intact ? this.publishedRevision : undefined, timeMs);
    this.#published.set(revision);
    this.#feedWorks = true;
    this.#writeFailure = "";
    this.#headAtFailure = undefined;
    this.#publishProblem.clear();
    await push();
    if (!intact) this.#upkeep.wake();
  }

  /**
   * Holds the leader's place while the publishing loop may be too slow to. Without Redis, that keeps its other jobs going.
   * In a takeover, it stops a successor from starting the same slow work, and losing the place in turn.
   */
  async #keepPlace(): Promise<void> {
    if (!this.#writeFailure && !this.#takingOver) return;
    await this.store.read(({ state }) => state.revision());
    await this.#hold();
  }

  async #hold(): Promise<boolean> {
    const fit = !this.#writeFailure && !this.#stream.failing;
    const role = (await this.store.leadership.hold(fit)) ? "leader" : "follower";
    if (role !== this.#role) this.log.info(role === "leader" ? "leading" : "another control plane leads");
    this.#role = role;
    return role === "leader";
  }

  async #follow(found: FeedState): Promise<void> {
    this.#stream.forget();
    const head = await vetMessage(found.head, this.store);
    this.#feedWorks = true;
    if (head?.kind === "head") this.#published.set(Math.max(head.revision, this.publishedRevision));
    if (head?.kind !== "head" || this.store.clock() - head.timeMs >= LEADER_SILENT_MS)
      return this.#publishProblem.raise(await this.store.read(whyNoHead));
    // Only a later head shows that the leader can do what this one cannot.
    this.#headAtFailure = this.#writeFailure ? (this.#headAtFailure ?? head.timeMs) : undefined;
    if (head.timeMs === this.#headAtFailure) this.#publishProblem.raise(this.#writeFailure);
    else this.#publishProblem.clear();
  }

  /** The feed is not as this process left it, so look for signs of a newer record, or of another one, before overwriting it. */
  async #vet(found: FeedState): Promise<void> {
    for (const bytes of [found.head, found.lastChange, await this.feed.readSnapshot()]) {
      await vetMessage(bytes, this.store);
    }
    await this.#readEveryReport();
    if (this.publishedRevision === 0 && !this.options.takeOverFeed)
      await this.#takeover.check(found.head, this.fleet.liveReports());
  }

  async #keepUp(): Promise<void> {
    // Sidecars may still report through the record, and what they know can halt it.
    if (!this.#feedWorks) return this.fleet.refresh().catch(() => {});
    await this.#readEveryReport();
    if (this.#role === "leader") await this.#repair();
    this.#upkeepProblem.clear();
  }

  async #readEveryReport(): Promise<void> {
    await this.fleet.refresh();
    if (this.fleet.unread) throw new Error(this.fleet.unread);
  }

  async #repair(): Promise<void> {
    const damageReported = this.fleet.liveReports().some(({ feedDamaged }) => feedDamaged);
    const thorough = damageReported || performance.now() - this.#auditedAt > AUDIT_INTERVAL_MS;
    const streamDamaged = thorough && !(await this.#stream.isWholeThrough(this.publishedRevision));
    const streamTrimmed = await this.#snapshots.keep(thorough, () => this.#upkeep.stopped);
    if (streamDamaged || streamTrimmed) {
      this.#stream.forget();
      this.#publishing.wake();
    }
    if (thorough) this.#auditedAt = performance.now();
    const revision = this.publishedRevision;
    if (revision !== this.#savedRevision)
      await this.store.write(({ state }) => state.notePublished(revision));
    this.#savedRevision = revision;
  }
}
