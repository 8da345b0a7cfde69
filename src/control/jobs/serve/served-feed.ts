import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { create, toBinary } from "@bufbuild/protobuf";
import { Loop } from "../../../base/loop.js";
import { Refusal } from "../../../base/refusal.js";
import { RevisionGate } from "../../../base/revision-gate.js";
import { shared, sharedByKey } from "../../../base/shared.js";
import { formatPublicKey } from "../../../feed/keys.js";
import { signMessage } from "../../../feed/messages.js";
import { ServedChangesSchema, ServedSnapshotSchema } from "../../../gen/domaingate/v1/feed_pb.js";
import type { Records, Store } from "../../store/store.js";
import type { RecordState } from "../../store/tables/state.js";
import { signHead } from "../publish/sign-head.js";
import { cutSnapshot, isRecent } from "../publish/snapshots.js";
import { haltProblemOf, knows } from "../publish/vet-message.js";

/** How long one read of the record answers everyone who asks. */
const FRESH_MS = 150;
const POLL_MS = { least: 800, most: 1000 };
/** A change wakes the waiting sidecars over half a millisecond each, so that other calls get their turn. */
const MAX_SPREAD_MS = 500;
const KEEP_SNAPSHOT_MS = 120_000;

/** The feed, straight from the record, for sidecars that Redis fails. It does no work while none asks. */
export class ServedFeed {
  readonly #head = shared(FRESH_MS, () => this.#signHead());
  readonly #changes = sharedByKey<Uint8Array>(FRESH_MS);
  readonly #snapshot = shared(FRESH_MS, () => this.#currentSnapshot());
  /** The revision of the last head. */
  readonly #newest = new RevisionGate();
  readonly #loop = new Loop(
    FRESH_MS,
    () => this.#tend(),
    () => {},
  );
  #waiting = 0;
  #kept: { revision: number; publicKey: string; bytes: Uint8Array; usedAt: number } | undefined;

  constructor(
    private readonly store: Store,
    private readonly snapshotEvery: number,
  ) {}

  start(): void {
    this.#loop.start();
  }

  stop(): Promise<void> {
    return this.#loop.stop();
  }

  /** A signed head. Given a revision, it first waits for a newer one, or for about a second. */
  async head(after: number | undefined): Promise<Uint8Array> {
    if (after !== undefined && after >= this.#newest.revision) {
      const spreadMs = Math.min(++this.#waiting / 2, MAX_SPREAD_MS);
      await this.#newest.wait(after + 1, randomInt(POLL_MS.least, POLL_MS.most));
      if (after < this.#newest.revision) await sleep(Math.random() * spreadMs);
      this.#waiting--;
    }
    return this.#head();
  }

  /** An encoded ServedChanges. It reaches at least as far as any head that was given before. */
  changes(after: number, count: number): Promise<Uint8Array> {
    return this.#changes(`${this.#newest.revision} ${after} ${count}`, async () => {
      const changes = await this.#read(({ outbox }) => outbox.changesAfter(after, count));
      const entries = changes.map(({ revision, message }) => ({ revision: BigInt(revision), message }));
      return toBinary(ServedChangesSchema, create(ServedChangesSchema, { entries }));
    });
  }

  /** An encoded ServedSnapshot. */
  snapshot(): Promise<Uint8Array> {
    return this.#snapshot();
  }

  async #tend(): Promise<void> {
    if (this.#kept && performance.now() - this.#kept.usedAt > KEEP_SNAPSHOT_MS) this.#kept = undefined;
    // A failure reaches those who wait, when their time is up.
    if (this.#waiting > 0) await this.#head();
  }

  async #signHead(): Promise<Uint8Array> {
    const timeMs = this.store.clock();
    const served = this.#newest.revision;
    const signed = await this.#read(async (records, facts) =>
      served === 0 || (await knows(records, facts, served))
        ? { revision: facts.revision, head: await signHead(records, facts, timeMs) }
        : undefined,
    );
    if (!signed) {
      // The database has failed over to a standby that lacks commits.
      await this.store.write(({ state }) => state.noteForeign(served));
      throw new Refusal(
        "RECORD_BEHIND_FEED",
        `the record no longer has revision ${served}, which was served`,
      );
    }
    this.#newest.set(signed.revision);
    return signed.head;
  }

  #currentSnapshot(): Promise<Uint8Array> {
    return this.#read(async (records, { signingKey }) => {
      const publicKey = formatPublicKey(signingKey);
      let kept = this.#kept;
      if (kept?.publicKey !== publicKey || !(await isRecent(kept, records, this.snapshotEvery))) {
        const chunks: Uint8Array[] = [];
        const cut = await cutSnapshot(
          records,
          () => this.#loop.stopped,
          (_digest, chunk) => chunks.push(chunk),
        );
        const message = create(ServedSnapshotSchema, { snapshot: signMessage(cut, signingKey), chunks });
        kept = {
          revision: cut.revision,
          publicKey,
          bytes: toBinary(ServedSnapshotSchema, message),
          usedAt: 0,
        };
      }
      this.#kept = { ...kept, usedAt: performance.now() };
      return kept.bytes;
    });
  }

  /** A record that has halted serves nothing. */
  #read<T>(work: (records: Records, facts: RecordState) => Promise<T>): Promise<T> {
    return this.store.read(async (records) => {
      const facts = await records.state.get();
      const problem = haltProblemOf(facts);
      if (problem) throw new Refusal("RECORD_BEHIND_FEED", problem);
      return work(records, facts);
    });
  }
}
