import pg from "pg";
import { ask, Client, type PostgresOptions } from "./client.js";
import { unavailable } from "./errors.js";

/** A pool that hands out only connections that have just answered. */
export class Connections {
  readonly #pool: pg.Pool;
  /** For each connection, the value of `#losses` when it was made. */
  readonly #madeAt = new WeakMap<pg.PoolClient, number>();
  #losses = 0;

  /** `timeoutMs` limits each statement, and the wait for a free connection. */
  constructor(
    options: PostgresOptions,
    max: number,
    private readonly timeoutMs: number,
  ) {
    class Pooled extends Client {
      constructor() {
        super(options, timeoutMs);
      }
    }
    const connectionTimeoutMillis = Math.max(timeoutMs, options.settings().connectionTimeoutMillis ?? 0);
    this.#pool = new pg.Pool({ Client: Pooled, max, connectionTimeoutMillis }).on("error", () => {});
  }

  /**
   * A connection on which `begin` has run. A failover can leave the idle ones open to a machine that is gone,
   * so when one of them fails, all are given up and a new one is tried.
   */
  async acquire(begin: string): Promise<pg.PoolClient> {
    for (;;) {
      const client = await this.#pool.connect().catch((error) => Promise.reject(unavailable(error)));
      const madeAt = this.#madeAt.get(client);
      if (madeAt !== undefined && madeAt < this.#losses) {
        client.release(true);
        continue;
      }
      try {
        if (madeAt === undefined) await (client as pg.ClientBase as Client).prepare(this.timeoutMs);
        this.#madeAt.set(client, madeAt ?? this.#losses);
        await ask(client, begin);
        return client;
      } catch (error) {
        client.release(true);
        if (madeAt === undefined) throw unavailable(error);
        this.#losses++;
      }
    }
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
