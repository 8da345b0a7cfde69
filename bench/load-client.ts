import { type Answered, GrpcConnection } from "./grpc-connection.js";
import { HttpConnection } from "./http-connection.js";
import { IN_FLIGHT } from "./turns.js";

const GRPC_CONNECTIONS = 8;

/** Sends bodies that are already encoded, a different one with each call, at less cost than any server has. */
export class LoadClient {
  readonly #connections: (GrpcConnection | HttpConnection)[];
  #sent = 0;

  constructor(
    protocol: "grpc" | "json",
    address: string,
    path: string,
    private readonly bodies: Buffer[],
  ) {
    const [Connection, length] =
      protocol === "grpc" ? [GrpcConnection, GRPC_CONNECTIONS] : [HttpConnection, IN_FLIGHT];
    this.#connections = Array.from({ length }, () => new Connection(address, path));
  }

  /** Sends the next body, and returns the answer's message. */
  call(): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.#send(this.#sent, (message) => (message ? resolve(message) : reject(new Error("a call failed"))));
    });
  }

  /** Calls a second. */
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
    await Promise.all(Array.from({ length: IN_FLIGHT }, (_, lane) => keepCalling(lane)));
    return ((this.#sent - before) * 1000) / (performance.now() - startedAt);
  }

  close(): void {
    for (const connection of this.#connections) connection.close();
  }

  #send(lane: number, answered: Answered): void {
    const body = this.bodies[this.#sent++ % this.bodies.length] as Buffer;
    this.#connections[lane % this.#connections.length]?.call(body, answered);
  }
}
