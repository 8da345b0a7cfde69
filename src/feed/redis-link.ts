import { randomInt } from "node:crypto";
import { isIP } from "node:net";
import { Cluster, Redis, type RedisOptions, ReplyError } from "ioredis";
import { messageOf } from "../base/refusal.js";
import "./redis-socket-guard.js";
import type { RedisTarget } from "./redis-url.js";

export type RedisClient = Redis | Cluster;

/** How long a connection may stay silent while it owes a reply. */
const SILENCE_MS = 1500;
/** Bounds a reply that trickles in. */
const COMMAND_TIMEOUT_MS = 20_000;
/** Replies that mean "ask another node". */
const WRONG_NODE = /^(READONLY|MASTERDOWN|CLUSTERDOWN|MOVED|EXECABORT|NOAUTH)/;

/**
 * One connection that is thrown away on failure and made anew on the next use. ioredis's own recovery is off:
 * it replays old commands after a reconnect, and reports `ready` before it has resubscribed.
 */
export class RedisLink {
  #current: { client: RedisClient; ready: Promise<void> } | undefined;
  #attempts = randomInt(1000);
  #closed = false;

  constructor(
    private readonly target: RedisTarget,
    private readonly role: "commands" | "subscriber",
    /** Redis is silent while a command is still arriving, so a link for a large write needs more patience. */
    private readonly extraMs: number = 0,
  ) {}

  async use<T>(work: (client: RedisClient) => Promise<T>): Promise<T> {
    if (this.#closed) throw new Error("Redis: the connection is closed");
    if (this.#current?.client.status === "end") this.#current = undefined;
    this.#current ??= this.#connect();
    const current = this.#current;
    try {
      await current.ready.catch((error) => this.#explain(error));
      return await work(current.client);
    } catch (error) {
      const refused = error instanceof ReplyError && !WRONG_NODE.test(messageOf(error));
      if (!refused || current.client.status !== "ready") {
        current.client.disconnect();
        if (this.#current === current) this.#current = undefined;
      }
      // Redis quotes the arguments of a command that it does not know, and that command may be AUTH.
      throw new Error(`Redis: ${messageOf(causeOf(error)).replace(/, with args beginning with:.*/s, "")}`);
    }
  }

  close(): void {
    this.#closed = true;
    this.#current?.client.disconnect();
  }

  /** ioredis drops the errors of its connections to Sentinels and Cluster seeds, so a plain one is made to hear them. */
  async #explain(error: unknown): Promise<never> {
    const { topology, sentinelUsername: username, sentinelPassword: password } = this.target;
    if (topology === "node" || this.#closed || !messageOf(causeOf(error)).includes("Connection is closed"))
      throw error;
    const credentials = topology === "sentinel" ? { username, password } : {};
    const probe = new RedisLink(
      { ...this.target, ...credentials, topology: "node", db: 0 },
      this.role,
    ).#connect();
    await probe.ready.finally(() => probe.client.disconnect());
    throw error;
  }

  #connect(): { client: RedisClient; ready: Promise<void> } {
    const client = this.#createClient();
    const ready = new Promise<void>((resolve, reject) => {
      // connect() rejects with "Connection is closed"; the cause comes as an event before it.
      let cause: unknown;
      const remember = (error: unknown): void => {
        cause ??= error;
      };
      const fail = (error: unknown): void => reject(cause ?? error);
      client.on("error", remember).on("node error", remember);
      const timer = setTimeout(
        fail,
        SILENCE_MS * (this.target.hosts.length + 1),
        new Error("connecting timed out"),
      );
      client
        .connect()
        // A refused SELECT only raises an event, and would leave the connection on database 0.
        .then(() => (cause instanceof ReplyError ? fail(cause) : resolve()), fail)
        .finally(() => clearTimeout(timer));
    });
    return { client, ready };
  }

  #createClient(): RedisClient {
    const { topology, db, username, password, tls, masterName, sentinelUsername, sentinelPassword } =
      this.target;
    // Each attempt starts at another host, so that one dead host cannot hold up every attempt.
    const first = this.#attempts++ % this.target.hosts.length;
    const hosts = [...this.target.hosts.slice(first), ...this.target.hosts.slice(0, first)];
    const options = {
      username,
      password,
      tls,
      protocol: 2,
      lazyConnect: true,
      enableReadyCheck: false,
      disableClientInfo: true,
      autoResubscribe: false,
      autoResendUnfulfilledCommands: false,
      connectTimeout: SILENCE_MS,
      socketTimeout: SILENCE_MS + this.extraMs,
      commandTimeout: COMMAND_TIMEOUT_MS + this.extraMs,
      disconnectTimeout: 100,
    } satisfies RedisOptions;

    // Cluster sends a published message to every node, so a subscriber needs only one of them.
    if (topology === "cluster" && this.role === "commands") {
      return new Cluster(hosts, {
        lazyConnect: true,
        enableOfflineQueue: false,
        enableReadyCheck: false,
        clusterRetryStrategy: null,
        maxRedirections: 3,
        // Certificates name hosts, so a name must not be swapped for its address.
        dnsLookup: (address, callback): void => callback(null, address),
        redisOptions: options,
      });
    }
    const single = { ...options, db, enableOfflineQueue: false, retryStrategy: null };
    if (topology !== "sentinel") {
      // Node sends no server name unless it is given one, and a proxy in front of Redis may route by it.
      const servername = hosts[0] && !isIP(hosts[0].host) ? hosts[0].host : undefined;
      return new Redis({ ...single, ...hosts[0], tls: tls && { ...tls, servername } });
    }
    return new Redis({
      ...single,
      name: masterName,
      sentinels: hosts,
      sentinelUsername,
      sentinelPassword,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelCommandTimeout: SILENCE_MS,
      sentinelRetryStrategy: () => null,
      sentinelReconnectStrategy: () => 2000,
      failoverDetector: true,
    });
  }
}

/** ioredis reports a discarded transaction or a failed Cluster in general words, and keeps the reason aside. */
function causeOf(error: unknown): unknown {
  const { previousErrors, lastNodeError } = Object(error) as {
    previousErrors?: Error[];
    lastNodeError?: Error;
  };
  return previousErrors?.[0] ?? lastNodeError ?? error;
}
