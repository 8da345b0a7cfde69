import type { KeyObject } from "node:crypto";
import type { FeedState, PublisherFeed } from "../../../feed/feed.js";
import { sameBytes, streamAfter } from "../../../feed/feed.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import type { Store } from "../../store/store.js";
import { signHead } from "./sign-head.js";
import { knows, publishableState } from "./vet-message.js";

/** Larger changes are announced by a head and fetched, so that they cannot overflow a subscriber's buffer in Redis. */
const MAX_PUSH_BYTES = 64 * 1024;
const MAX_PUSHES = 100;
/** Long enough for the leader to give way, and for another control plane to take its place. */
const FAILURE_COUNTS_MS = 10_000;

/** Copies the record's changes to the feed's stream, and knows what it left there. */
export class StreamWriter {
  readonly pushProblem: Problem;
  /** Unknown at first, and after a failure. */
  #written: FeedState | undefined;
  #signingKey: KeyObject | undefined;
  #failingUntil = 0;

  constructor(
    private readonly store: Store,
    private readonly feed: PublisherFeed,
    log: Logger,
  ) {
    this.pushProblem = new Problem(log, "pushing");
  }

  /** The last write failed, not long ago. A trial write is small, and may pass where the stream does not. */
  get failing(): boolean {
    return performance.now() < this.#failingUntil;
  }

  isAsWritten({ head, changeCount, lastChange }: FeedState): boolean {
    const written = this.#written;
    return (
      written?.changeCount === changeCount &&
      sameBytes(written.head, head) &&
      sameBytes(written.lastChange, lastChange)
    );
  }

  /** Has the next write replace the stream. */
  forget(): void {
    this.#written = undefined;
  }

  /** Appends the changes after a revision, or without one replaces the stream, under a head for the given time. */
  async write(
    after: number | undefined,
    timeMs: number,
  ): Promise<{ revision: number; push(): Promise<void> }> {
    const written = after === undefined ? undefined : this.#written;
    const { revision, signingKey, kept, changes, head } = await this.store.read(async (records) => {
      const facts = await publishableState(records);
      const { revision, signingKey } = facts;
      // A database can fail over to a standby that lacks commits between two heads, with no error in between.
      if (written && !(await knows(records, facts, after ?? 0)))
        throw new Error(`the record no longer has revision ${after}, which was published`);
      // A new key has signed every kept change again.
      const kept = this.#signingKey?.equals(signingKey) ? written : undefined;
      const changes = await records.outbox.changesAfter(kept ? (after ?? 0) : 0);
      return { revision, signingKey, kept, changes, head: await signHead(records, facts, timeMs) };
    });
    this.#signingKey = signingKey;
    const forgotten = kept !== undefined && this.#written === undefined;
    if (!forgotten) {
      const changeCount = (kept?.changeCount ?? 0) + changes.length;
      this.#written = { head, changeCount, lastChange: changes.at(-1)?.message ?? kept?.lastChange };
    }
    await this.feed.writeChanges(changes, head, kept ? "append" : "replace").catch((error) => {
      this.#failingUntil = performance.now() + FAILURE_COUNTS_MS;
      throw error;
    });
    this.#failingUntil = 0;

    const small =
      changes.length <= MAX_PUSHES && changes.every(({ message }) => message.length <= MAX_PUSH_BYTES);
    const pushes =
      kept && small && !this.pushProblem.message ? changes.map(({ message }) => message) : [head];
    // Sidecars also read the head, so a failed push only makes them late.
    const push = (): Promise<void> =>
      Promise.all(pushes.map((message) => this.feed.push(message))).then(
        () => this.pushProblem.clear(),
        (error) => this.pushProblem.raise(error),
      );
    return { revision, push };
  }

  async isWholeThrough(published: number): Promise<boolean> {
    const changes = await this.store.read(({ outbox }) => outbox.changesAfter(0));
    const expected = changes.filter(({ revision }) => revision <= published);
    let matched = 0;
    for await (const { revision, message } of streamAfter(this.feed, 0)) {
      const change = expected[matched];
      if (change?.revision !== revision || !sameBytes(change.message, message)) break;
      matched++;
    }
    return matched === expected.length;
  }
}
