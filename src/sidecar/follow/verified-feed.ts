import { type FeedReader, sameBytes, streamAfter } from "../../feed/feed.js";
import { type Change, digestOf, type FeedMessage, type Head, type Snapshot } from "../../feed/messages.js";
import type { Signed, TrustedKeys } from "../../feed/trusted-keys.js";
import type { ReplicaState } from "../replica/schema.js";

/** The feed lacks something that the control plane can put back. */
export class FeedDamaged extends Error {}

/** A run of changes without a gap. */
export class Chain {
  readonly entries: Uint8Array[] = [];
  /** The key that signed its last change. */
  signer = "";

  /** `revision` is where the run starts, and then where it has got to. */
  constructor(public revision: number) {}

  get state(): ReplicaState {
    return { revision: this.revision, publicKey: this.signer };
  }

  /** Adds the change if it comes next. Returns false if something is missing before it. */
  offer(change: Signed<Change>): boolean {
    if (change.revision <= this.revision) return true;
    // A restore leaves no change that steps over a revision, so this history was not chosen by an operator.
    // Taken for a gap, it would be settled by loading its snapshot, which could undo a block.
    if (change.previous < this.revision) {
      throw new FeedDamaged(
        `the feed's history leaves out revision ${this.revision}; the record was rolled back without \`domaingate restore\``,
      );
    }
    if (change.previous !== this.revision) return false;
    this.entries.push(change.entries);
    this.revision = change.revision;
    this.signer = change.signer;
    return true;
  }
}

/** A sidecar's only way to read the feed: nothing comes out that the control plane did not sign. */
export class VerifiedFeed {
  /** Messages and chunks that failed their signature or digest. */
  rejected = 0;

  constructor(
    private readonly feed: FeedReader,
    private readonly keys: TrustedKeys,
  ) {}

  async open(bytes: Uint8Array): Promise<Signed<FeedMessage> | undefined> {
    const message = await this.keys.open(bytes);
    if (!message) this.rejected++;
    return message;
  }

  async head(): Promise<Head & { signed: Uint8Array }> {
    const signed = await this.feed.readHead();
    if (!signed)
      throw new Error("the feed has no head; is the control plane running with this Redis and prefix?");
    const head = await this.open(signed);
    if (head?.kind !== "head")
      throw new Error("the feed's head does not carry the signature of --public-key");
    return { ...head, signed };
  }

  async snapshot(): Promise<Signed<Snapshot>> {
    const signed = await this.feed.readSnapshot();
    const snapshot = signed && (await this.open(signed));
    if (snapshot?.kind !== "snapshot") throw new FeedDamaged("the feed has no signed snapshot");
    return snapshot;
  }

  async *chunks(snapshot: Snapshot, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    for (const digest of snapshot.chunkDigests) {
      signal.throwIfAborted();
      const chunk = await this.feed.readChunk(digest);
      if (!chunk) throw new FeedDamaged("a chunk of the snapshot is missing");
      if (!sameBytes(digestOf(chunk), digest)) {
        this.rejected++;
        throw new FeedDamaged("a chunk of the snapshot does not match its signed digest");
      }
      yield chunk;
    }
  }

  /** The stream's changes from a revision on, as far as they go without a gap, and no further once at `until`. */
  async chainFrom(revision: number, until: number = Number.POSITIVE_INFINITY): Promise<Chain> {
    const chain = new Chain(revision);
    if (revision >= until) return chain;
    for await (const { message } of streamAfter(this.feed, revision)) {
      const change = await this.open(message);
      if (change?.kind !== "change" || !chain.offer(change) || chain.revision >= until) break;
    }
    return chain;
  }
}
