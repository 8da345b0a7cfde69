import { Loop } from "../../base/loop.js";
import { RevisionGate } from "../../base/revision-gate.js";
import { type Feed, type FeedState, sameBytes, streamAfter } from "../../feed/feed.js";
import { signMessage } from "../../feed/messages.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { FeedOrigin } from "./feed-origin.js";
import { Fleet } from "./fleet.js";
import { SnapshotKeeper } from "./snapshot-keeper.js";
import { assertNotHalted, vetMessage } from "./vet-message.js";

const HEAD_INTERVAL_MS = 1000;
const UPKEEP_INTERVAL_MS = 500;
const RETRY_MS = 250;
const AUDIT_INTERVAL_MS = 60_000;
const PUBLISH_WAIT_MS = 2000;
const FAILING_PUBLISH_WAIT_MS = 100;
/** Larger changes are announced by a head and fetched, so that they cannot overflow a subscriber's buffer in Redis. */
const MAX_PUSH_BYTES = 64 * 1024;
const MAX_PUSHES = 100;

/** Copies the record to the feed and keeps the copy whole. Snapshots have their own loop, so they never delay a change. */
export class Publisher {
  readonly fleet: Fleet;
  readonly #snapshots: SnapshotKeeper;
  readonly #published = new RevisionGate();
  readonly #publishing: Loop;
  readonly #upkeep: Loop;
  readonly #publishProblem: Problem;
  readonly #pushProblem: Problem;
  readonly #upkeepProblem: Problem;
  /** What the feed should hold; unknown at first and after a failure. */
  #written: FeedState | undefined;
  #auditedAt = performance.now();

  constructor(
    private readonly origin: FeedOrigin,
    private readonly feed: Feed,
    snapshotEvery: number,
    log: Logger,
  ) {
    this.fleet = new Fleet(origin, feed);
    this.#snapshots = new SnapshotKeeper(origin, feed, snapshotEvery, log);
    this.#published.set(origin.publishedRevision());
    this.#publishProblem = new Problem(log, "publishing");
    this.#pushProblem = new Problem(log, "pushing");
    this.#upkeepProblem = new Problem(log, "the feed's upkeep");
    const onPublishError = (error: unknown): void => {
      this.#written = undefined;
      this.fleet.loseTouch();
      this.#publishProblem.raise(error);
    };
    const onUpkeepError = (error: unknown): void => this.#upkeepProblem.raise(error);
    this.#publishing = new Loop(HEAD_INTERVAL_MS, () => this.#publish(), onPublishError, RETRY_MS);
    this.#upkeep = new Loop(UPKEEP_INTERVAL_MS, () => this.#keepUp(), onUpkeepError);
  }

  get publishedRevision(): number {
    return this.#published.revision;
  }

  /** Why the feed is not being kept current, or empty. */
  get problem(): string {
    return (
      this.origin.haltReason() ||
      this.#publishProblem.message ||
      this.#upkeepProblem.message ||
      this.#pushProblem.message
    );
  }

  start(): void {
    this.#publishing.start();
    this.#upkeep.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#publishing.stop(), this.#upkeep.stop()]);
  }

  /** Sends out what has been committed, and waits briefly for the revision to be in the feed. */
  async flush(revision: number): Promise<void> {
    if (revision <= this.publishedRevision) return;
    this.#publishing.wake();
    await this.#published.wait(
      revision,
      this.#publishProblem.message ? FAILING_PUBLISH_WAIT_MS : PUBLISH_WAIT_MS,
    );
  }

  async #publish(): Promise<void> {
    assertNotHalted(this.origin);
    const found = await this.feed.inspect();
    const written = this.#written;
    const intact = written !== undefined && sameState(found, written);
    if (!intact) await this.#vet(found);

    const revision = this.origin.revision();
    const changes = this.origin.changesAfter(intact ? this.publishedRevision : 0);
    const head = signMessage({ kind: "head", revision, timeMs: Date.now() }, this.origin.signingKey);
    const kept = intact ? written : { changeCount: 0, lastChange: undefined };
    this.#written = {
      head,
      changeCount: kept.changeCount + changes.length,
      lastChange: changes.at(-1)?.message ?? kept.lastChange,
    };
    await this.feed.writeChanges(changes, head, intact ? "append" : "replace");

    const small =
      changes.length <= MAX_PUSHES && changes.every(({ message }) => message.length <= MAX_PUSH_BYTES);
    const pushes =
      intact && small && !this.#pushProblem.message ? changes.map(({ message }) => message) : [head];
    this.#published.set(revision);
    this.#publishProblem.clear();
    // Sidecars also read the head, so a failed push only makes them late.
    await Promise.all(pushes.map((message) => this.feed.push(message))).then(
      () => this.#pushProblem.clear(),
      (error) => this.#pushProblem.raise(error),
    );
    if (!intact) this.#upkeep.wake();
  }

  /** The feed is not as this process left it, so look for signs of a newer record before overwriting it. */
  async #vet(found: FeedState): Promise<void> {
    for (const bytes of [found.head, found.lastChange, await this.feed.readSnapshot()]) {
      await vetMessage(bytes, this.origin);
    }
    await this.fleet.refresh();
  }

  async #keepUp(): Promise<void> {
    if (!this.#written) return;
    await this.fleet.refresh();
    const thorough = this.fleet.reportsDamage() || performance.now() - this.#auditedAt > AUDIT_INTERVAL_MS;
    const streamDamaged = thorough && !(await this.#streamIsWhole());
    const streamTrimmed = await this.#snapshots.keep(thorough, () => this.#upkeep.stopped);
    if (streamDamaged || streamTrimmed) {
      this.#written = undefined;
      this.#publishing.wake();
    }
    if (thorough) this.#auditedAt = performance.now();
    this.origin.savePublishedRevision(this.publishedRevision);
    this.#upkeepProblem.clear();
  }

  async #streamIsWhole(): Promise<boolean> {
    const expected = this.origin.changesAfter(0).filter(({ revision }) => revision <= this.publishedRevision);
    let matched = 0;
    for await (const { revision, message } of streamAfter(this.feed, 0)) {
      const change = expected[matched];
      if (change?.revision !== revision || !sameBytes(change.message, message)) break;
      matched++;
    }
    return matched === expected.length;
  }
}

function sameState(a: FeedState, b: FeedState): boolean {
  return (
    sameBytes(a.head, b.head) && a.changeCount === b.changeCount && sameBytes(a.lastChange, b.lastChange)
  );
}
