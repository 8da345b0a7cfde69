import { Loop } from "../base/loop.js";
import type { Logger } from "../ops/log.js";
import { Problem } from "../ops/problem.js";
import type { Subscriber } from "./feed.js";
import { type RedisClient, RedisLink } from "./redis-link.js";
import type { RedisSource } from "./redis-url.js";

const PING_INTERVAL_MS = 1000;
const RETRY_MS = 500;

/** Keeps a subscription alive. An idle link can die without closing, so it is pinged. */
export class RedisSubscription {
  readonly #link: RedisLink;
  readonly #loop: Loop;
  #subscribed: RedisClient | undefined;

  constructor(source: RedisSource, channel: string, subscriber: Subscriber, log: Logger) {
    const problem = new Problem(log, "the subscription");
    this.#link = new RedisLink(source, "subscriber");
    const step = async (client: RedisClient): Promise<void> => {
      if (client === this.#subscribed) return void (await client.ping());
      await client.subscribe(channel);
      client.on("messageBuffer", (_channel: Buffer, message: Buffer) => subscriber.onMessage(message));
      this.#subscribed = client;
      problem.clear();
      subscriber.onSubscribed();
    };
    this.#loop = new Loop(
      PING_INTERVAL_MS,
      () => this.#link.use(step),
      (error) => problem.raise(error),
      RETRY_MS,
    );
    this.#loop.start();
  }

  async close(): Promise<void> {
    const stopped = this.#loop.stop();
    this.#link.close();
    await stopped;
  }
}
