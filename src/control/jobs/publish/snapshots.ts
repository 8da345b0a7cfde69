import { encodeEntries } from "../../../feed/entries.js";
import { digestOf, type Snapshot } from "../../../feed/messages.js";
import type { Records } from "../../store/store.js";

const DOMAINS_PER_CHUNK = 2000;
/** A new snapshot is due once the changes since the last weigh this much, however few they are. */
const MAX_BACKLOG_BYTES = 2 * 1024 * 1024;

/** Hands every verified domain to `keep`, a chunk at a time. */
export async function cutSnapshot(
  { state, domains }: Records,
  stopped: () => boolean,
  keep: (digest: Uint8Array, chunk: Uint8Array) => unknown,
): Promise<Snapshot> {
  const revision = await state.revision();
  const chunkDigests: Uint8Array[] = [];
  for await (const policies of domains.policies(DOMAINS_PER_CHUNK)) {
    if (stopped()) throw new Error("stopped while writing a snapshot");
    const chunk = encodeEntries({ policies, released: [] });
    const digest = digestOf(chunk);
    chunkDigests.push(digest);
    await keep(digest, chunk);
  }
  return { kind: "snapshot", revision, chunkDigests };
}

/** Whether the kept changes lead on from a snapshot, and are few enough. */
export async function isRecent(
  { revision }: { revision: number },
  records: Records,
  snapshotEvery: number,
): Promise<boolean> {
  const { count, bytes } = await records.outbox.backlogAfter(revision);
  return revision >= (await oldestBase(records)) && count < snapshotEvery && bytes < MAX_BACKLOG_BYTES;
}

/** The oldest revision from which the kept changes lead to the newest. */
export async function oldestBase({ outbox, state }: Records): Promise<number> {
  return (await outbox.oldestBase()) ?? state.revision();
}
