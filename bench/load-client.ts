import { type ClientHttp2Session, connect } from "node:http2";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { CONNECTIONS, STREAMS } from "./h2load.js";

/** A gRPC client for bodies that are already encoded. Unlike h2load, it sends a different one with each call. */
export class LoadClient {
  readonly #sessions: ClientHttp2Session[];
  #sent = 0;

  constructor(
    address: string,
    private readonly path: string,
    private readonly bodies: Buffer[],
  ) {
    this.#sessions = Array.from({ length: CONNECTIONS }, () =>
      connect(`http://${address}`).on("error", () => {}),
    );
  }

  /** Sends the next body, and returns the answer's message. */
  call(): Promise<Buffer> {
    const turn = this.#sent++;
    return new Promise((resolve, reject) => {
      const session = this.#sessions[turn % CONNECTIONS] as ClientHttp2Session;
      const stream = session.request({
        ":method": "POST",
        ":path": this.path,
        "content-type": "application/grpc",
        te: "trailers",
      });
      const parts: Buffer[] = [];
      let status: unknown;
      stream.on("trailers", (trailers) => {
        status = trailers["grpc-status"];
      });
      stream.on("data", (part: Buffer) => parts.push(part)).on("error", reject);
      stream.on("end", () =>
        status === "0"
          ? resolve(Buffer.concat(parts).subarray(5))
          : reject(new Error(`a call to ${this.path} failed`)),
      );
      stream.end(this.bodies[turn % this.bodies.length]);
    });
  }

  /** Calls a second, with as many under way as h2load keeps. */
  async topRate(seconds: number): Promise<number> {
    const [startedAt, before] = [performance.now(), this.#sent];
    const keepCalling = async (): Promise<void> => {
      while (performance.now() - startedAt < seconds * 1000) await this.call();
    };
    await Promise.all(Array.from({ length: CONNECTIONS * STREAMS }, keepCalling));
    return ((this.#sent - before) * 1000) / (performance.now() - startedAt);
  }

  /** Milliseconds for each call, counted from when it was due, so that a slow answer cannot hide the calls it delays. */
  async latencies(perSecond: number, seconds: number): Promise<number[]> {
    const startedAt = performance.now();
    const calls: Promise<number>[] = [];
    while (calls.length < perSecond * seconds) {
      const dueAt = startedAt + (calls.length * 1000) / perSecond;
      // Timers are too coarse, and this core has nothing else to do.
      while (performance.now() < dueAt) await setImmediate();
      calls.push(this.call().then(() => performance.now() - dueAt));
    }
    return Promise.all(calls);
  }

  /** The slowest answer while `work` runs, in milliseconds, with one call after another and a millisecond between. */
  async longestPause(work: () => Promise<unknown>): Promise<number> {
    let longest = 0;
    let working = true;
    const probe = async (): Promise<void> => {
      for (; working; await sleep(1)) {
        const sentAt = performance.now();
        await this.call();
        longest = Math.max(longest, performance.now() - sentAt);
      }
    };
    const done = work().finally(() => {
      working = false;
    });
    await Promise.all([probe(), done]);
    return longest;
  }

  close(): void {
    for (const session of this.#sessions) session.destroy();
  }
}
