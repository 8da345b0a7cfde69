import { WriterThread } from "./writer-thread.js";

/** A replica that is built on a thread of its own, so that the live one goes on taking changes meanwhile. */
export class Draft {
  /** 0 until it has been built. */
  revision = 0;
  readonly #writer: WriterThread;

  constructor(
    path: string,
    private readonly publicKey: string,
  ) {
    this.#writer = new WriterThread({ live: path, next: path });
  }

  async build(chunks: AsyncIterable<Uint8Array>, revision: number): Promise<void> {
    await this.#writer.call("beginBuild");
    for await (const chunk of chunks) await this.#writer.call("addChunk", chunk);
    await this.#writer.call("finishBuild", [], { revision, publicKey: this.publicKey });
    this.revision = revision;
  }

  /** Applies changes that lead from its revision to `revision`, and leaves the file closed and on disk. */
  async apply(changes: Uint8Array[], revision: number): Promise<void> {
    if (changes.length === 0) return;
    await this.#writer.call("apply", this.revision, changes, { revision, publicKey: this.publicKey });
    await this.#writer.call("closeLive");
    this.revision = revision;
  }

  /** Ends its thread, and removes its file unless that has become the live one. */
  close(): Promise<void> {
    return this.#writer.close();
  }
}
