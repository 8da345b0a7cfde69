import type { PublisherFeed } from "../../../feed/feed.js";
import { sameBytes, toHex } from "../../../feed/feed.js";
import type { Snapshot } from "../../../feed/messages.js";
import { digestOf, signMessage } from "../../../feed/messages.js";
import type { Logger } from "../../../ops/log.js";
import type { Store } from "../../store/store.js";
import { cutSnapshot, isRecent, oldestBase } from "./snapshots.js";
import { publishableState, vetMessage } from "./vet-message.js";

/** Sees to it that the feed has a whole snapshot, and one that is not far behind. */
export class SnapshotKeeper {
  constructor(
    private readonly store: Store,
    private readonly feed: PublisherFeed,
    private readonly snapshotEvery: number,
    private readonly log: Logger,
  ) {}

  /** `thorough` checks each chunk's content, not only its presence. Returns whether old changes were dropped. */
  async keep(thorough: boolean, stopped: () => boolean): Promise<boolean> {
    const found = await vetMessage(await this.feed.readSnapshot(), this.store);
    const old = found?.kind === "snapshot" ? found : undefined;
    if (
      old &&
      (await this.store.read((records) => isRecent(old, records, this.snapshotEvery))) &&
      (await this.#isWhole(old, thorough))
    )
      return false;

    const snapshot = await this.store.read((records) =>
      cutSnapshot(records, stopped, (digest, chunk) => this.feed.writeChunk(digest, chunk)),
    );
    const { signingKey } = await this.store.read(publishableState);
    // Another leader may have written a snapshot meanwhile, whose chunks this one would delete.
    if (!(await this.store.leadership.hold())) return false;
    await this.feed.writeSnapshot(signMessage(snapshot, signingKey));
    this.log.info(
      { revision: snapshot.revision, chunks: snapshot.chunkDigests.length },
      "published a snapshot",
    );

    // The previous snapshot and the changes since stay, for sidecars that are loading it or are a little behind.
    const needed = new Set([...snapshot.chunkDigests, ...(old?.chunkDigests ?? [])].map(toHex));
    await this.feed.deleteChunks((await this.feed.listChunks()).filter((digest) => !needed.has(digest)));
    if (!old || old.revision <= (await this.store.read(oldestBase))) return false;
    await this.store.write(({ outbox }) => outbox.dropThrough(old.revision));
    return true;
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
}
