import { randomInt } from "node:crypto";
import { setMaxListeners } from "node:events";
import { ReplyError } from "ioredis";
import { Backoff } from "../base/backoff.js";
import { messageOf } from "../base/refusal.js";
import {
  causeOf,
  connectCluster,
  connectNode,
  explain,
  firstOf,
  type RedisClient,
  SILENCE_MS,
} from "./redis-connect.js";
import { connectMaster } from "./redis-sentinel.js";
import { placeOf, type RedisSource, type RedisTarget } from "./redis-url.js";

export type { RedisClient };

const FIRST_PAUSE_MS = 500;
/** The control plane and a sidecar must both be back, and the sidecar have reported, within 3 s of an outage's end. */
const MAX_PAUSE_MS = 1500;
const PLACE_CHECK_MS = 5000;
/** Replies that mean "ask another node". */
const WRONG_NODE = /^(READONLY|MASTERDOWN|CLUSTERDOWN|MOVED|EXECABORT|NOAUTH)/;
/** These abort a transaction too, but the node is the right one, and can still be read. */
const WRITE_REFUSED = /^(OOM|NOPERM|MISCONF|NOREPLICAS)/;

interface Connection {
  target: RedisTarget;
  ready: Promise<RedisClient>;
  /** Set once it is ready. */
  client?: RedisClient;
  end: AbortController;
}

/** One connection that is thrown away on failure and made anew on a later use. Until that is due, uses fail at once. */
export class RedisLink {
  readonly #target: () => RedisTarget;
  readonly #backoff = new Backoff(FIRST_PAUSE_MS, MAX_PAUSE_MS);
  #current: Connection | undefined;
  #attempts = randomInt(1000);
  #attemptedAt = 0;
  #placeCheckedAt = 0;
  #lastFailure = "";
  #closed = false;

  constructor(
    source: RedisSource,
    private readonly role: "commands" | "subscriber",
    /** Redis is silent while a command is still arriving, so a link for a large write needs more patience. */
    private readonly extraMs: number = 0,
  ) {
    this.#target = typeof source === "function" ? source : (): RedisTarget => source;
  }

  async use<T>(work: (client: RedisClient) => Promise<T>): Promise<T> {
    if (this.#closed) throw new Error("Redis: the connection is closed");
    if (this.#current && this.#hasMoved(this.#current)) this.#drop(this.#current, "its URL has changed");
    if (!this.#current && this.#backoff.remainingMs > 0) throw new Error(`Redis: ${this.#lastFailure}`);
    this.#current ??= this.#connect();
    const current = this.#current;
    const client = current.client ?? (await awaitClient(current));
    try {
      return await work(client);
    } catch (error) {
      const why = explain(causeOf(error, client));
      const refused =
        error instanceof ReplyError && (!WRONG_NODE.test(messageOf(error)) || WRITE_REFUSED.test(why));
      if (!refused || client.status !== "ready") this.#drop(current, why);
      throw new Error(`Redis: ${why}`);
    }
  }

  close(): void {
    this.#closed = true;
    this.#current?.end.abort();
  }

  /** A server that stayed with a working connection would be left behind when the others follow a rewritten URL file. */
  #hasMoved({ target }: Connection): boolean {
    if (performance.now() - this.#placeCheckedAt < PLACE_CHECK_MS) return false;
    this.#placeCheckedAt = performance.now();
    return placeOf(this.#target()) !== placeOf(target);
  }

  #drop(connection: Connection, why: string): void {
    connection.end.abort();
    if (this.#current && this.#current !== connection) return;
    this.#current = undefined;
    this.#lastFailure = why;
  }

  #connect(): Connection {
    // Only lasting counts as success, since a server may accept each connection and then fail it. The pause runs from
    // the attempt's start, so that it is not added to a time-out.
    if (performance.now() - this.#attemptedAt > 2 * MAX_PAUSE_MS) this.#backoff.succeeded();
    this.#backoff.failed();
    this.#attemptedAt = this.#placeCheckedAt = performance.now();

    const [target, end] = [this.#target(), new AbortController()];
    setMaxListeners(0, end.signal);
    const connection: Connection = { target, end, ready: this.#open(target, end.signal) };
    connection.ready.then(
      (client) => {
        connection.client = client;
        client.once("end", () => {
          if (!end.signal.aborted) this.#drop(connection, explain(causeOf("Connection is closed.", client)));
        });
      },
      (error) => this.#drop(connection, explain(error)),
    );
    return connection;
  }

  #open(target: RedisTarget, signal: AbortSignal): Promise<RedisClient> {
    // Each attempt starts at another host, so that one dead host cannot hold up every attempt.
    const first = this.#attempts++ % target.hosts.length;
    const hosts = [...target.hosts.slice(first), ...target.hosts.slice(0, first)];
    const attempt = { ...target, signal, extraMs: this.extraMs };
    if (target.topology === "sentinel") return connectMaster(hosts, this.#target, attempt);
    // Cluster sends a published message to every node, so a subscriber needs only one of them.
    const connect = target.topology === "cluster" && this.role === "commands" ? connectCluster : connectNode;
    return firstOf<RedisClient>(hosts, (address) => connect(address, attempt));
  }
}

/** The wait has a deadline, but the attempt goes on, for a later use: DNS may be slow every time. */
function awaitClient({ target, ready, end }: Connection): Promise<RedisClient> {
  let timer: NodeJS.Timeout;
  let giveUp: () => void;
  return new Promise<RedisClient>((resolve, reject) => {
    const fail = (error: unknown): void => reject(new Error(`Redis: ${explain(error)}`));
    timer = setTimeout(fail, SILENCE_MS * (target.hosts.length + 1), "still connecting; is DNS slow?");
    // After the attempt's own error, if it has one.
    giveUp = (): void => void setImmediate(fail, "the connection is closed");
    end.signal.addEventListener("abort", giveUp);
    ready.then(resolve, fail);
  }).finally(() => {
    clearTimeout(timer);
    end.signal.removeEventListener("abort", giveUp);
  });
}
