import { randomInt } from "node:crypto";
import { fromBinary, toJsonString } from "@bufbuild/protobuf";
import { Backoff } from "../../base/backoff.js";
import { Loop } from "../../base/loop.js";
import type { ControlFeed } from "../../feed/control-feed.js";
import type { SidecarFeed, StreamEntry, Subscriber } from "../../feed/feed.js";
import type { TrustedKeys } from "../../feed/trusted-keys.js";
import { SidecarReportSchema } from "../../gen/domaingate/v1/feed_pb.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { Pulse } from "./pulse.js";

const REDIS_WATCH_MS = 500;
const CONTROL_WATCH_MS = 200;
/** A report without news is sent to a control plane no more often than this, which is well within its lifetime. */
const REPEAT_REPORT_MS = 2500;
/** While Redis works, the other way is tried about this often, so that a wrong key or certificate shows before it is needed. */
const PROBE_MS = { working: 30_000, failing: 5000 };

/**
 * Reads from Redis, unless that brings no new head and a control plane does. Whichever way a message comes, the
 * follower checks it in the same manner.
 */
export class FallbackFeed implements SidecarFeed {
  fedByControl = false;
  /** Why the control plane's feed could not be read at the last try. */
  readonly problem: Problem;
  readonly #redisPulse: Pulse;
  readonly #controlPulse: Pulse;
  readonly #loops: [redis: Loop, control: Loop];
  readonly #backoff = new Backoff(250, 1500);
  readonly #stopping = new AbortController();
  /** Aborted at each change of way, so that no read goes on waiting for the way that has failed. */
  #way = new AbortController();
  #subscriber: Subscriber | undefined;
  #probeAt = 0;
  #lastSent = { news: "", at: 0 };

  constructor(
    private readonly redis: SidecarFeed,
    private readonly control: ControlFeed,
    { keys, staleAfterMs }: { keys: TrustedKeys; staleAfterMs: number },
    private readonly log: Logger,
  ) {
    this.problem = new Problem(log, "reading the feed at --control-url");
    this.#redisPulse = new Pulse(keys, staleAfterMs, performance.now());
    this.#controlPulse = new Pulse(keys, staleAfterMs, Number.NEGATIVE_INFINITY);
    this.#loops = [
      // The follower reports what is wrong with Redis.
      new Loop(
        REDIS_WATCH_MS,
        () => this.#watchRedis(),
        () => {},
      ),
      new Loop(
        CONTROL_WATCH_MS,
        () => this.#watchControl(),
        (error) => this.problem.raise(error),
      ),
    ];
  }

  /** Heads from a control plane that failed their signature. */
  get rejected(): number {
    return this.#controlPulse.rejected;
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscriber = subscriber;
    this.redis.subscribe(subscriber);
    for (const loop of this.#loops) loop.start();
  }

  /** Ends every read. Reports can still be written. */
  stop(): void {
    this.#stopping.abort();
    this.#way.abort();
    for (const loop of this.#loops) void loop.stop();
  }

  readHead(): Promise<Uint8Array | undefined> {
    return this.#read(
      () => this.redis.readHead(),
      async () => this.#controlPulse.head,
    );
  }

  readSnapshot(): Promise<Uint8Array | undefined> {
    return this.#read(
      () => this.redis.readSnapshot(),
      (signal) => this.control.readSnapshot(signal),
    );
  }

  async readChunk(digest: Uint8Array): Promise<Uint8Array | undefined> {
    return (
      this.control.takeChunk(digest) ??
      this.#read(
        () => this.redis.readChunk(digest),
        async () => undefined,
      )
    );
  }

  readChanges(after: number, count: number): Promise<StreamEntry[]> {
    return this.#read(
      () => this.redis.readChanges(after, count),
      (signal) => this.control.readChanges(after, count, signal),
    );
  }

  /** While Redis is in doubt a report goes both ways, since a control plane that has halted still needs to hear it. */
  async writeReport(id: string, report: Uint8Array, ttlMs?: number): Promise<void> {
    const toRedis = this.redis.writeReport(id, report, ttlMs);
    const send = (): Promise<void> => this.#reportToControl(id, report);
    await Promise.any([toRedis, this.#redisPulse.alive ? toRedis.catch(send) : send()]).catch(() => toRedis);
  }

  appendInsight(report: Uint8Array): Promise<void> {
    return this.redis.appendInsight(report);
  }

  async #reportToControl(id: string, report: Uint8Array): Promise<void> {
    const news = toJsonString(SidecarReportSchema, {
      ...fromBinary(SidecarReportSchema, report),
      head: new Uint8Array(),
      timeMs: 0n,
    });
    if (news === this.#lastSent.news && performance.now() - this.#lastSent.at < REPEAT_REPORT_MS) return;
    await this.control.writeReport(id, report);
    this.#lastSent = { news, at: performance.now() };
  }

  async #read<T>(fromRedis: () => Promise<T>, fromControl: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (;;) {
      this.#stopping.signal.throwIfAborted();
      const { signal } = this.#way;
      try {
        return await unlessAborted(this.fedByControl ? fromControl(signal) : fromRedis(), signal);
      } catch (error) {
        if (!signal.aborted) throw error;
      }
    }
  }

  async #watchRedis(): Promise<void> {
    await this.#redisPulse.take(await this.redis.readHead());
    this.#choose();
  }

  async #watchControl(): Promise<void> {
    this.#choose();
    const needed = !this.#redisPulse.alive;
    if (needed ? this.#backoff.remainingMs > 0 : performance.now() < this.#probeAt) return;
    this.#scheduleProbe(PROBE_MS.failing);
    if (!needed && !this.problem.message) void this.control.keepConnectionsOpen(this.#stopping.signal);
    await this.#backoff.run(() => this.#readControlHead());
    this.#scheduleProbe(PROBE_MS.working);
    this.problem.clear();
  }

  async #readControlHead(): Promise<void> {
    const pulse = this.#controlPulse;
    try {
      const head = await this.control.readHead(
        this.fedByControl ? pulse.revision : undefined,
        this.#stopping.signal,
      );
      if (!(await pulse.take(head))) {
        // Behind a load balancer, one control plane's clock may be a little behind another's.
        if (pulse.alive) return;
        throw new Error("the head is no newer than an earlier one");
      }
    } catch (error) {
      this.control.tryAnother();
      throw error;
    }
    this.#choose();
    if (!this.fedByControl) return;
    this.#subscriber?.onSubscribed();
    this.#loops[1].wake();
  }

  #scheduleProbe(inMs: number): void {
    this.#probeAt = performance.now() + randomInt(inMs, 2 * inMs);
  }

  #choose(): void {
    const fedByControl = !this.#redisPulse.alive && this.#controlPulse.alive;
    if (fedByControl === this.fedByControl || this.#stopping.signal.aborted) return;
    this.fedByControl = fedByControl;
    this.log.info(`reading the feed from ${fedByControl ? "a control plane" : "Redis"}`);
    this.#way.abort();
    this.#way = new AbortController();
    this.#subscriber?.onSubscribed();
  }
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", reject);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", reject));
  });
}
