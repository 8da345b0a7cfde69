import { encodeEntries } from "../../../feed/entries.js";
import type { Feed } from "../../../feed/feed.js";
import { sameBytes, toHex } from "../../../feed/feed.js";
import type { Snapshot } from "../../../feed/messages.js";
import { digestOf, signMessage } from "../../../feed/messages.js";
import type { Logger } from "../../../ops/log.js";
import type { Records, Store } from "../../store/store.js";
import { publishableState, vetMessage } from "./vet-message.js";

const DOMAINS_PER_CHUNK = 2000;
/** A new snapshot is due once the changes since the last weigh this much, however few they are. */
const MAX_BACKLOG_BYTES = 2 * 1024 * 1024;

/** Sees to it that the feed has a whole snapshot, and one that is not far behind. */
export class SnapshotKeeper {
  constructor(
    private readonly store: Store,
    private readonly feed: Feed,
    private readonly snapshotEvery: number,
    private readonly log: Logger,
  ) {}

  /** `thorough` checks each chunk's content, not only its presence. Returns whether old changes were dropped. */
  async keep(thorough: boolean, stopped: () => boolean): Promise<boolean> {
    const found = await vetMessage(await this.feed.readSnapshot(), this.store);
    const old = found?.kind === "snapshot" ? found : undefined;
    if (
      old &&
      (await this.store.read((records) => this.#isRecent(old, records))) &&
      (await this.#isWhole(old, thorough))
    )
      return false;

    const snapshot = await this.store.read((records) => this.#writeChunks(records, stopped));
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

  async #isRecent({ revision }: Snapshot, records: Records): Promise<boolean> {
    const { count, bytes } = await records.outbox.backlogAfter(revision);
    return revision >= (await oldestBase(records)) && count < this.snapshotEvery && bytes < MAX_BACKLOG_BYTES;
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

  async #writeChunks({ state, domains }: Records, stopped: () => boolean): Promise<Snapshot> {
    const revision = await state.revision();
    const chunkDigests: Uint8Array[] = [];
    for await (const policies of domains.policies(DOMAINS_PER_CHUNK)) {
      if (stopped()) throw new Error("stopped while writing a snapshot");
      const chunk = encodeEntries({ policies, released: [] });
      const digest = digestOf(chunk);
      chunkDigests.push(digest);
      await this.feed.writeChunk(digest, chunk);
    }
    return { kind: "snapshot", revision, chunkDigests };
  }
}

/** The oldest revision from which the kept changes lead to the newest. */
async function oldestBase({ outbox, state }: Records): Promise<number> {
  return (await outbox.oldestBase()) ?? state.revision();
}
