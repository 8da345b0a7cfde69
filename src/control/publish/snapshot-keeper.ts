import { setImmediate } from "node:timers/promises";
import { encodeEntries } from "../../feed/entries.js";
import { type Feed, sameBytes, toHex } from "../../feed/feed.js";
import { digestOf, type Snapshot, signMessage } from "../../feed/messages.js";
import type { Logger } from "../../ops/log.js";
import type { FeedOrigin } from "./feed-origin.js";
import { assertNotHalted, vetMessage } from "./vet-message.js";

const DOMAINS_PER_CHUNK = 2000;
/** A new snapshot is due once the changes since the last weigh this much, however few they are. */
const MAX_BACKLOG_BYTES = 2 * 1024 * 1024;

/** Sees to it that the feed has a whole snapshot, and one that is not far behind. */
export class SnapshotKeeper {
  constructor(
    private readonly origin: FeedOrigin,
    private readonly feed: Feed,
    private readonly snapshotEvery: number,
    private readonly log: Logger,
  ) {}

  /** `thorough` checks each chunk's content, not only its presence. Returns whether old changes were dropped. */
  async keep(thorough: boolean, stopped: () => boolean): Promise<boolean> {
    const found = await vetMessage(await this.feed.readSnapshot(), this.origin);
    const old = found?.kind === "snapshot" ? found : undefined;
    if (old && this.#isRecent(old) && (await this.#isWhole(old, thorough))) return false;

    const snapshot = await this.#writeChunks(stopped);
    assertNotHalted(this.origin);
    await this.feed.writeSnapshot(signMessage(snapshot, this.origin.signingKey));
    this.log.info(
      { revision: snapshot.revision, chunks: snapshot.chunkDigests.length },
      "published a snapshot",
    );

    // The previous snapshot and the changes since stay, for sidecars that are loading it or are a little behind.
    const needed = new Set([...snapshot.chunkDigests, ...(old?.chunkDigests ?? [])].map(toHex));
    await this.feed.deleteChunks((await this.feed.listChunks()).filter((digest) => !needed.has(digest)));
    if (!old || old.revision <= this.origin.oldestBase()) return false;
    this.origin.dropChangesThrough(old.revision);
    return true;
  }

  #isRecent({ revision }: Snapshot): boolean {
    const { count, bytes } = this.origin.backlogAfter(revision);
    return revision >= this.origin.oldestBase() && count < this.snapshotEvery && bytes < MAX_BACKLOG_BYTES;
  }

  async #isWhole({ chunkDigests }: Snapshot, thorough: boolean): Promise<boolean> {
    const present = new Set(await this.feed.listChunks());
    if (!chunkDigests.every((digest) => present.has(toHex(digest)))) return false;
    for (const digest of thorough ? chunkDigests : []) {
      const chunk = await this.feed.readChunk(digest);
      if (!chunk || !sameBytes(digestOf(chunk), digest)) return false;
    }
    return true;
  }

  async #writeChunks(stopped: () => boolean): Promise<Snapshot> {
    const source = this.origin.openSnapshot(DOMAINS_PER_CHUNK);
    try {
      const chunkDigests: Uint8Array[] = [];
      for (const policies of source.pages) {
        if (stopped()) throw new Error("stopped while writing a snapshot");
        const chunk = encodeEntries({ policies, released: [] });
        const digest = digestOf(chunk);
        chunkDigests.push(digest);
        await this.feed.writeChunk(digest, chunk);
        await setImmediate();
      }
      return { kind: "snapshot", revision: source.revision, chunkDigests };
    } finally {
      source.close();
    }
  }
}
