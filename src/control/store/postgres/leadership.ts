import pg from "pg";
import type { Leadership } from "../engine.js";
import { clientConfig, LOCKS, type PostgresOptions, prepare } from "./client.js";
import { unavailable } from "./errors.js";

/** The server ends a session that says nothing for this long, so a frozen or vanished leader loses its lock. */
const SILENCE_MS = 3000;
const CHANNEL = "domaingate";

interface Link {
  client: pg.Client;
  ready: Promise<void>;
  /** An advisory lock lasts exactly as long as its session. */
  locked: boolean;
}

/** The leader is whoever holds an advisory lock, on a connection that is kept for it. */
export class AdvisoryLeadership implements Leadership {
  #link: Link | undefined;
  #closed = false;
  #asking: Promise<unknown> = Promise.resolve();
  #onWake = (): void => {};

  constructor(private readonly options: PostgresOptions) {}

  get leading(): boolean {
    return this.#link?.locked ?? false;
  }

  hold(): Promise<boolean> {
    return this.#use(async (link) => {
      // A session that holds the lock gets `true` again, and one that the server has ended gets no answer.
      const { rows } = await link.client.query(
        link.locked ? "SELECT TRUE AS held" : `SELECT pg_try_advisory_lock(${LOCKS.lead}) AS held`,
      );
      link.locked = rows[0].held;
      return link.locked;
    });
  }

  wakeLeader(): void {
    this.#use(({ client }) => client.query(`NOTIFY ${CHANNEL}`)).catch(() => {});
  }

  onWake(listener: () => void): void {
    this.#onWake = listener;
  }

  close(): void {
    this.#closed = true;
    if (this.#link) this.#drop(this.#link);
  }

  /** One query at a time, as a connection takes them. */
  #use<T>(work: (link: Link) => Promise<T>): Promise<T> {
    const result = this.#asking.then(async () => {
      let link = this.#link;
      try {
        if (this.#closed) throw new Error("the store is closed");
        link ??= this.#connect();
        this.#link = link;
        await link.ready;
        return await work(link);
      } catch (error) {
        if (link) this.#drop(link);
        throw unavailable(error);
      }
    });
    this.#asking = result.catch(() => {});
    return result;
  }

  #connect(): Link {
    const client = new pg.Client(clientConfig(this.options, SILENCE_MS));
    const connect = async (): Promise<void> => {
      await client.connect();
      await prepare(client, SILENCE_MS);
      await client.query(`SET idle_session_timeout = ${SILENCE_MS}; LISTEN ${CHANNEL}`);
    };
    const link = { client, ready: connect(), locked: false };
    client.on("error", () => this.#drop(link)).on("notification", () => link.locked && this.#onWake());
    return link;
  }

  #drop(link: Link): void {
    if (this.#link === link) this.#link = undefined;
    link.client.end().catch(() => {});
  }
}
