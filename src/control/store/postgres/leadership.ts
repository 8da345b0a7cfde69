import { type Leadership, StoreUnavailable } from "../engine.js";
import { Client, LOCKS, type PostgresOptions } from "./client.js";
import { unavailable } from "./errors.js";
import { markSession, refuseTransactionPooler, TRANSACTION_POOLER } from "./pooler.js";

/** The server ends a session that says nothing for this long, so a frozen or vanished leader loses its lock. */
const SILENCE_MS = 3000;
/** Control planes notice up to this far apart that Redis has failed or is back, which is no reason to change the leader. */
const GIVE_WAY_AFTER_MS = 2000;
const CHANNEL = "domaingate";
const ANY_FIT = `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND classid = 0 AND objid = ${LOCKS.fit}
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

interface Link {
  client: Client;
  /** Gives the SQL condition that holds only in this connection's own session. */
  ready: Promise<string>;
  /** An advisory lock lasts exactly as long as its session. */
  locked: boolean;
  /** It shares the lock that says so. */
  fit: boolean;
  /** Since when another has been fit while this one is not. */
  outdoneSince?: number;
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

  hold(isFit?: boolean): Promise<boolean> {
    return this.#use(async (link) => {
      const fit = isFit ?? link.fit;
      if (fit !== link.fit)
        await link.client.query(`SELECT pg_advisory_${fit ? "lock" : "unlock"}_shared(${LOCKS.fit})`);
      link.fit = fit;
      const outdone = !fit && (await link.client.query(ANY_FIT)).rows.length > 0;
      const now = performance.now();
      link.outdoneSince = outdone ? (link.outdoneSince ?? now) : undefined;
      if (outdone && (!link.locked || now - (link.outdoneSince ?? now) >= GIVE_WAY_AFTER_MS)) {
        if (link.locked) await link.client.query(`SELECT pg_advisory_unlock(${LOCKS.lead})`);
        link.locked = false;
        return false;
      }
      // A session that holds the lock gets `true` again, and one that the server has ended gets no answer.
      const held = link.locked ? "TRUE" : `pg_try_advisory_lock(${LOCKS.lead})`;
      const { rows } = await link.client.query(
        `SELECT CASE WHEN ${await link.ready} THEN ${held} END AS held`,
      );
      // A pooler's mode can be changed under a running control plane.
      if (rows[0].held === null)
        throw new Error(`this is no longer the session that was opened: ${TRANSACTION_POOLER}`);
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
        throw error instanceof StoreUnavailable ? error : unavailable(error);
      }
    });
    this.#asking = result.catch(() => {});
    return result;
  }

  #connect(): Link {
    const client = new Client(this.options, SILENCE_MS);
    const connect = async (): Promise<string> => {
      await refuseTransactionPooler(this.options);
      // Dropped meanwhile, it could no longer be ended.
      if (this.#link?.client !== client) throw new Error("the store is closed");
      await client.connect();
      await client.prepare(SILENCE_MS);
      await client.query(`SET idle_session_timeout = ${SILENCE_MS}; LISTEN ${CHANNEL}`);
      return markSession(client);
    };
    const link = { client, ready: connect(), locked: false, fit: false };
    client.on("error", () => this.#drop(link)).on("notification", () => link.locked && this.#onWake());
    return link;
  }

  #drop(link: Link): void {
    if (this.#link === link) this.#link = undefined;
    link.client.end().catch(() => {});
  }
}
