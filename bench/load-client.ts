import { type Answered, GrpcConnection } from "./grpc-connection.js";
import { CONNECTIONS, STREAMS } from "./h2load.js";

/** A gRPC client for bodies that are already encoded. Unlike h2load, it sends a different one with each call. */
export class LoadClient {
  readonly #connections: GrpcConnection[];
  #sent = 0;

  constructor(
    address: string,
    path: string,
    private readonly bodies: Buffer[],
  ) {
    this.#connections = Array.from({ length: CONNECTIONS }, () => new GrpcConnection(address, path));
  }

  /** Sends the next body, and returns the answer's message. */
  call(): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.#send(this.#sent, (message) => (message ? resolve(message) : reject(new Error("a call failed"))));
    });
  }

  /** Calls a second, with as many under way as h2load keeps. */
  async topRate(seconds: number): Promise<number> {
    const [startedAt, before] = [performance.now(), this.#sent];
    const keepCalling = (lane: number): Promise<void> =>
      new Promise((resolve, reject) => {
        const next: Answered = (message) => {
          if (!message) reject(new Error("a call failed"));
          else if (performance.now() - startedAt < seconds * 1000) this.#send(lane, next);
          else resolve();
        };
        this.#send(lane, next);
      });
    await Promise.all(Array.from({ length: CONNECTIONS * STREAMS }, (_, lane) => keepCalling(lane)));
    return ((this.#sent - before) * 1000) / (performance.now() - startedAt);
  }

  /** Milliseconds for each call, counted from when it was due, so that a slow answer cannot hide the calls it delays. */
  latencies(perSecond: number, seconds: number): Promise<number[]> {
    const [startedAt, count] = [performance.now(), Math.ceil(perSecond * seconds)];
    const latencies: number[] = [];
    let sent = 0;
    return new Promise((resolve, reject) => {
      // It spins, because timers are too coarse and this core has nothing else to do.
      const tick = (): void => {
        const dueAt = startedAt + (sent * 1000) / perSecond;
        if (performance.now() >= dueAt) {
          this.#send(sent++, (message) => {
            if (!message) reject(new Error("a call failed"));
            if (latencies.push(performance.now() - dueAt) === count) resolve(latencies);
          });
        }
        if (sent < count) setImmediate(tick);
      };
      tick();
    });
  }

  close(): void {
    for (const connection of this.#connections) connection.close();
  }

  #send(lane: number, answered: Answered): void {
    this.#connections[lane % CONNECTIONS]?.call(
      this.bodies[this.#sent++ % this.bodies.length] as Buffer,
      answered,
    );
  }
}
