import { messageOf } from "../base/refusal.js";
import { MAX_INSIGHT_ENTRIES } from "./feed.js";
import { RedisLink } from "./redis-link.js";
import type { RedisSource } from "./redis-url.js";

const DAY_MS = 86_400_000;

/** The stream of sidecars' counts of logins. */
export class RedisInsight {
  /** Anyone may have filled the stream, and reading that must not hold up a head. It connects at its first use. */
  readonly #reader: RedisLink;

  constructor(
    source: RedisSource,
    private readonly key: string,
    private readonly writer: RedisLink,
  ) {
    this.#reader = new RedisLink(source, "commands");
  }

  async append(report: Uint8Array): Promise<void> {
    await this.writer.use((redis) =>
      redis.xadd(this.key, "MAXLEN", MAX_INSIGHT_ENTRIES, "*", "report", Buffer.from(report)),
    );
  }

  read(count: number): Promise<Map<string, Uint8Array>> {
    return this.#reader.use(async (redis) => {
      const reply = await redis.xrangeBuffer(this.key, "-", "+", "COUNT", count).catch(async (error) => {
        if (!messageOf(error).startsWith("WRONGTYPE")) throw error;
        await redis.del(this.key);
        return [];
      });
      return new Map(reply.map(([id, fields]) => [id.toString(), fields[1] ?? new Uint8Array()]));
    });
  }

  async delete(ids: string[]): Promise<void> {
    // Redis remembers a stream's highest id, and takes no entry after the highest possible one.
    const forged = ids.some((id) => Number.parseInt(id, 10) > Date.now() + DAY_MS);
    await this.#reader.use((redis) => (forged ? redis.del(this.key) : redis.xdel(this.key, ...ids)));
  }

  close(): void {
    this.#reader.close();
  }
}
