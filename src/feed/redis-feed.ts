import { type ChainableCommander, Cluster, type Redis } from "ioredis";
import { Backoff } from "../base/backoff.js";
import { messageOf } from "../base/refusal.js";
import type { Logger } from "../ops/log.js";
import {
  type Feed,
  type FeedState,
  REPORT_TTL_MS,
  type StreamEntry,
  type Subscriber,
  toHex,
} from "./feed.js";
import { RedisInsight } from "./redis-insight.js";
import { type RedisClient, RedisLink } from "./redis-link.js";
import { RedisSubscription } from "./redis-subscription.js";
import type { RedisSource } from "./redis-url.js";

const LARGE_WRITE_BYTES = 64 * 1024;
const SLOWEST_BYTES_PER_MS = 50;

type StreamReply = [id: Buffer, fields: Buffer[]][];

/** The feed in Redis. The braces in the key names keep each group in one Cluster slot. */
export class RedisFeed implements Feed {
  readonly #link: RedisLink;
  readonly #insight: RedisInsight;
  readonly #keys: Record<"head" | "changes" | "snapshot" | "chunks" | "trial" | "channel" | "status", string>;
  readonly #largeWrites = new Backoff(500, 1500);
  readonly #subscriptions: RedisSubscription[] = [];

  constructor(
    private readonly source: RedisSource,
    prefix: string,
    private readonly log: Logger,
  ) {
    this.#link = new RedisLink(source, "commands");
    this.#insight = new RedisInsight(source, `${prefix}{insight}:logins`, this.#link);
    this.#keys = {
      head: `${prefix}{feed}:head`,
      changes: `${prefix}{feed}:changes`,
      snapshot: `${prefix}{feed}:snapshot`,
      chunks: `${prefix}{feed}:chunks`,
      trial: `${prefix}{feed}:trial`,
      channel: `${prefix}{feed}:push`,
      status: `${prefix}{status}:`,
    };
  }

  readHead(): Promise<Uint8Array | undefined> {
    return this.#read((redis) => redis.getBuffer(this.#keys.head));
  }

  readSnapshot(): Promise<Uint8Array | undefined> {
    return this.#read((redis) => redis.getBuffer(this.#keys.snapshot));
  }

  readChunk(digest: Uint8Array): Promise<Uint8Array | undefined> {
    return this.#read((redis) => redis.hgetBuffer(this.#keys.chunks, toHex(digest)));
  }

  async readChanges(after: number, count: number): Promise<StreamEntry[]> {
    const start = `${after + 1}-0`;
    return toEntries(
      await this.#read((redis) => redis.xrangeBuffer(this.#keys.changes, start, "+", "COUNT", count)),
    );
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscriptions.push(new RedisSubscription(this.source, this.#keys.channel, subscriber, this.log));
  }

  async writeReport(id: string, report: Uint8Array, ttlMs: number = REPORT_TTL_MS): Promise<void> {
    await this.#link.use((redis) => redis.set(this.#keys.status + id, Buffer.from(report), "PX", ttlMs));
  }

  async inspect(): Promise<FeedState> {
    const [head, changeCount = 0, last] = await Promise.all([
      this.readHead(),
      this.#read((redis) => redis.xlen(this.#keys.changes)),
      this.#read((redis) => redis.xrevrangeBuffer(this.#keys.changes, "+", "-", "COUNT", 1)),
    ]);
    return { head, changeCount, lastChange: toEntries(last)[0]?.message };
  }

  tryWriting(): Promise<void> {
    const key = this.#keys.trial;
    return this.#link.use((redis) =>
      commit(redis.multi().del(key).xadd(key, "*", "change", "").set(key, "").del(key)),
    );
  }

  writeChanges(changes: StreamEntry[], head: Uint8Array, mode: "append" | "replace"): Promise<void> {
    const bytes = changes.reduce((sum, { message }) => sum + message.length, 0);
    return this.#sending(bytes, async (redis) => {
      const transaction = redis.multi();
      if (mode === "replace") transaction.del(this.#keys.changes);
      for (const { revision, message } of changes) {
        transaction.xadd(this.#keys.changes, `${revision}-0`, "change", Buffer.from(message));
      }
      await commit(transaction.set(this.#keys.head, Buffer.from(head)));
    });
  }

  async push(message: Uint8Array): Promise<void> {
    await this.#link.use((redis) => redis.publish(this.#keys.channel, Buffer.from(message)));
  }

  async writeSnapshot(snapshot: Uint8Array): Promise<void> {
    await this.#link.use((redis) => redis.set(this.#keys.snapshot, Buffer.from(snapshot)));
  }

  writeChunk(digest: Uint8Array, chunk: Uint8Array): Promise<void> {
    return this.#sending(chunk.length, async (redis) => {
      const write = (): Promise<number> => redis.hset(this.#keys.chunks, toHex(digest), Buffer.from(chunk));
      if ((await write().catch(ignoreWrongType)) !== undefined) return;
      await redis.del(this.#keys.chunks);
      await write();
    });
  }

  async listChunks(): Promise<string[]> {
    return (await this.#read((redis) => redis.hkeys(this.#keys.chunks))) ?? [];
  }

  async deleteChunks(hexDigests: string[]): Promise<void> {
    if (hexDigests.length > 0)
      await this.#link.use((redis) => redis.call("HDEL", [this.#keys.chunks, ...hexDigests]));
  }

  readReports(): Promise<Map<string, Uint8Array>> {
    return this.#link.use(async (redis) => {
      const nodes = redis instanceof Cluster ? await mastersOf(redis, this.#keys.status) : [redis];
      const reports = new Map<string, Uint8Array>();
      for (const node of nodes) {
        for await (const keys of scan(node, `${this.#keys.status}*`)) {
          for (const [index, report] of (await getAll(redis, keys)).entries()) {
            if (report) reports.set(keys[index]?.slice(this.#keys.status.length) ?? "", report);
          }
        }
      }
      return reports;
    });
  }

  appendInsight(report: Uint8Array): Promise<void> {
    return this.#insight.append(report);
  }

  readInsight(count: number): Promise<Map<string, Uint8Array>> {
    return this.#insight.read(count);
  }

  deleteInsight(ids: string[]): Promise<void> {
    return this.#insight.delete(ids);
  }

  async close(): Promise<void> {
    this.#insight.close();
    this.#link.close();
    await Promise.all(this.#subscriptions.map((subscription) => subscription.close()));
  }

  /** A large write gets a link of its own, with time for its size. */
  async #sending(bytes: number, work: (redis: RedisClient) => Promise<void>): Promise<void> {
    if (bytes <= LARGE_WRITE_BYTES) return this.#link.use(work);
    const link = new RedisLink(this.source, "commands", Math.ceil(bytes / SLOWEST_BYTES_PER_MS));
    await this.#largeWrites.run(() => link.use(work)).finally(() => link.close());
  }

  /** A key of the wrong type reads as missing, so that the control plane rebuilds it. */
  async #read<T>(command: (redis: RedisClient) => Promise<T | null>): Promise<T | undefined> {
    return (await this.#link.use((redis) => command(redis).catch(ignoreWrongType))) ?? undefined;
  }
}

async function commit(transaction: ChainableCommander): Promise<void> {
  const results = await transaction.exec();
  if (!results) throw new Error("the transaction was discarded");
  for (const [error] of results) if (error) throw error;
}

/** A client learns of a new shard only by being sent there, so it first asks for a key in the slot that matters. */
async function mastersOf(cluster: Cluster, key: string): Promise<Redis[]> {
  await cluster.get(key).catch(ignoreWrongType);
  return cluster.nodes("master");
}

/** Cluster refuses an MGET while the keys' slot is being moved. */
function getAll(redis: RedisClient, keys: string[]): Promise<(Buffer | null | undefined)[]> {
  if (!(redis instanceof Cluster)) return redis.mgetBuffer(keys);
  return Promise.all(keys.map((key) => redis.getBuffer(key).catch(ignoreWrongType)));
}

async function* scan(node: Redis, pattern: string): AsyncGenerator<string[]> {
  let cursor = "0";
  do {
    const [next, keys] = await node.scan(cursor, "MATCH", pattern, "COUNT", 1000);
    if (keys.length > 0) yield keys;
    cursor = next;
  } while (cursor !== "0");
}

function ignoreWrongType(error: unknown): undefined {
  if (!messageOf(error).startsWith("WRONGTYPE")) throw error;
  return undefined;
}

function toEntries(reply: StreamReply = []): StreamEntry[] {
  return reply.map(([id, fields]) => ({
    revision: Number.parseInt(id.toString(), 10),
    message: fields[1] ?? new Uint8Array(),
  }));
}
