import { Cluster, Redis, type RedisOptions, ReplyError } from "ioredis";
import { messageOf } from "../base/refusal.js";
import { RedisSockets } from "./redis-sockets.js";
import type { Address, RedisTarget } from "./redis-url.js";

export type RedisClient = Redis | Cluster;
type ClientOptions = Omit<RedisOptions, "replyMapping">;

/** How long a connection may stay silent while it owes a reply. */
export const SILENCE_MS = 1500;
/** Bounds a reply that trickles in. */
const COMMAND_TIMEOUT_MS = 20_000;

export interface DialOptions extends Pick<RedisTarget, "db" | "username" | "password" | "tls"> {
  /** Ends the attempt, or the connection that it has made. */
  signal: AbortSignal;
  /** Added to the time that a reply may take. */
  extraMs: number;
}

const socketsOf = new WeakMap<RedisClient, RedisSockets>();

export function connectNode(address: Address, attempt: DialOptions): Promise<Redis> {
  const own = { ...address, db: attempt.db, enableOfflineQueue: false, retryStrategy: null };
  return connect(address, attempt, (options) => new Redis({ ...options, ...own }));
}

export function connectCluster(seed: Address, attempt: DialOptions): Promise<Cluster> {
  const create = (redisOptions: ClientOptions): Cluster =>
    new Cluster([seed], {
      lazyConnect: true,
      // Without it a command fails while its node is still being connected to.
      enableOfflineQueue: true,
      enableReadyCheck: false,
      clusterRetryStrategy: null,
      maxRedirections: 3,
      // Certificates name hosts, so a name must not be swapped for its address.
      dnsLookup: (address, callback): void => callback(null, address),
      redisOptions,
    });
  return connect(seed, attempt, create);
}

/** Tries each host in turn. If none will do, the error says why for each. */
export async function firstOf<T>(hosts: Address[], work: (host: Address) => Promise<T>): Promise<T> {
  const failures: string[] = [];
  for (const address of hosts) {
    try {
      return await work(address);
    } catch (error) {
      const [place, why] = [`${address.host}:${address.port}`, explain(error)];
      failures.push(why.includes(place) ? why : `${why} (${place})`);
    }
  }
  // Sorted, so that the same trouble reads the same whichever host came first.
  throw new Error(failures.sort().join("; "));
}

/** A command whose socket fails is told only that the connection is closed. */
export function causeOf(error: unknown, client: RedisClient): unknown {
  return error instanceof ReplyError ? error : (socketsOf.get(client)?.error ?? error);
}

/** ioredis and Node report some failures in general words, or in none, and keep the reason aside. */
export function explain(error: unknown): string {
  const { previousErrors, lastNodeError, errors } = Object(error) as {
    previousErrors?: Error[];
    lastNodeError?: Error;
    errors?: Error[];
  };
  const cause = previousErrors?.[0] ?? lastNodeError ?? errors?.[0];
  if (cause) return explain(cause);
  // Redis quotes the arguments of a command that it does not know, and that command may be AUTH.
  return messageOf(error).replace(/, with args beginning with:.*/s, "");
}

async function connect<Client extends RedisClient>(
  { host }: Address,
  attempt: DialOptions,
  create: (options: ClientOptions) => Client,
): Promise<Client> {
  const { signal } = attempt;
  const sockets = new RedisSockets(attempt.tls);
  signal.throwIfAborted();
  await sockets.resolve(host);
  signal.throwIfAborted();

  const client = create(optionsOf(attempt, sockets));
  socketsOf.set(client, sockets);
  const disconnect = (): void => client.disconnect();
  signal.addEventListener("abort", disconnect);
  client.once("end", () => signal.removeEventListener("abort", disconnect));
  // connect() rejects with "Connection is closed"; the cause comes as an event before it.
  let cause: unknown;
  const remember = (error: unknown): void => {
    cause ??= error;
  };
  client.on("error", remember).on("node error", remember);
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(reject, 2 * SILENCE_MS, new Error("connecting timed out"));
      client.connect().then(resolve, reject);
    });
    // A refused SELECT only raises an event, and would leave the connection on database 0.
    if (cause instanceof ReplyError) throw cause;
    return client;
  } catch (error) {
    disconnect();
    throw causeOf(cause ?? error, client);
  } finally {
    clearTimeout(timer);
  }
}

/** ioredis's own recovery is off: it replays old commands after a reconnect, and is `ready` before it has resubscribed. */
function optionsOf(attempt: DialOptions, sockets: RedisSockets): ClientOptions {
  return {
    username: attempt.username,
    password: attempt.password,
    // It tells ioredis to wait for a handshake. The sockets have the settings.
    tls: attempt.tls && {},
    Connector: sockets.Connector,
    protocol: 2,
    lazyConnect: true,
    enableReadyCheck: false,
    disableClientInfo: true,
    autoResubscribe: false,
    autoResendUnfulfilledCommands: false,
    connectTimeout: SILENCE_MS,
    socketTimeout: SILENCE_MS + attempt.extraMs,
    commandTimeout: COMMAND_TIMEOUT_MS + attempt.extraMs,
  };
}
