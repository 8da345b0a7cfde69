import type { ReplicaState } from "./schema.js";
import { WriterThread } from "./writer-thread.js";

/** A replica that is built on a thread of its own, so that the live one goes on taking changes meanwhile. */
export class Draft {
  /** 0 until it has been built. */
  revision = 0;
  readonly #writer: WriterThread;

  constructor(path: string) {
    this.#writer = new WriterThread({ live: path, next: path });
  }

  async build(chunks: AsyncIterable<Uint8Array>, state: ReplicaState): Promise<void> {
    await this.#writer.call("beginBuild");
    for await (const chunk of chunks) await this.#writer.call("addChunk", chunk);
    await this.#writer.call("finishBuild", [], state);
    this.revision = state.revision;
  }

  /** Applies changes that lead from its revision to that of `state`, and leaves the file closed and on disk. */
  async apply(changes: Uint8Array[], state: ReplicaState): Promise<void> {
    if (changes.length === 0) return;
    await this.#writer.call("apply", this.revision, changes, state);
    await this.#writer.call("closeLive");
    this.revision = state.revision;
  }

  /** Ends its thread, and removes its file unless that has become the live one. */
  close(): Promise<void> {
    return this.#writer.close();
  }
}
