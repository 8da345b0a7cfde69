import { Worker } from "node:worker_threads";
import { DamagedFile } from "../../base/file-format.js";
import type { ReplicaPaths, ReplicaWriter } from "./writer.js";

export interface WriterRequest {
  method: keyof ReplicaWriter;
  args: unknown[];
}

export type WriterReply = { result: unknown } | { error: string; damage: boolean };

/** The replica is sound, but takes no write, as on a full disk. */
export class WriteFailure extends Error {}

// A thread can only run compiled code. This path finds it from src/ as well as from dist/.
const ENTRY = new URL("../../../dist/sidecar/replica/writer-main.js", import.meta.url);

/** Runs a ReplicaWriter off the main thread, so that no write or fsync delays an answer. */
export class WriterThread {
  #worker: Worker | undefined;
  readonly #pending: ((reply: WriterReply) => void)[] = [];

  constructor(private readonly paths: ReplicaPaths) {}

  call<M extends keyof ReplicaWriter>(
    method: M,
    ...args: Parameters<ReplicaWriter[M]>
  ): Promise<ReturnType<ReplicaWriter[M]>> {
    return new Promise((resolve, reject) => {
      this.#worker ??= this.#start();
      this.#worker.postMessage({ method, args } satisfies WriterRequest);
      this.#pending.push((reply) => {
        if ("result" in reply) resolve(reply.result as ReturnType<ReplicaWriter[M]>);
        else
          reject(
            reply.damage
              ? new DamagedFile(reply.error)
              : new WriteFailure(`cannot write the replica: ${reply.error}`),
          );
      });
    });
  }

  async close(): Promise<void> {
    if (!this.#worker) return;
    await Promise.allSettled([this.call("discardBuild"), this.call("closeLive")]);
    await this.#worker?.terminate();
  }

  /** Gives back the memory that a large job has left in the thread. The writer must have no file open. */
  async restart(): Promise<void> {
    await this.#worker?.terminate();
    this.#worker = this.#start();
  }

  #start(): Worker {
    const worker = new Worker(ENTRY, {
      workerData: this.paths,
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    let cause = "its thread ended";
    worker.on("message", (reply: WriterReply) => this.#pending.shift()?.(reply));
    worker.on("error", (error) => {
      cause = error.message;
    });
    worker.on("exit", () => {
      this.#worker = undefined;
      for (const settle of this.#pending.splice(0)) settle({ error: cause, damage: false });
    });
    return worker;
  }
}
