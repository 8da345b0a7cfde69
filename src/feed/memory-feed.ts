import { randomUUID } from "node:crypto";
import {
  type Feed,
  type FeedState,
  MAX_INSIGHT_ENTRIES,
  REPORT_TTL_MS,
  type StreamEntry,
  type Subscriber,
  toHex,
} from "./feed.js";

/** The feed of `domaingate dev`, where publisher and follower share a process. */
export class MemoryFeed implements Feed {
  #head: Uint8Array | undefined;
  #snapshot: Uint8Array | undefined;
  #changes: StreamEntry[] = [];
  #subscribers: Subscriber[] = [];
  readonly #chunks = new Map<string, Uint8Array>();
  readonly #insight = new Map<string, Uint8Array>();
  readonly #reports = new Map<string, { report: Uint8Array; expiresAt: number }>();

  async readHead(): Promise<Uint8Array | undefined> {
    return this.#head;
  }

  async readSnapshot(): Promise<Uint8Array | undefined> {
    return this.#snapshot;
  }

  async readChunk(digest: Uint8Array): Promise<Uint8Array | undefined> {
    return this.#chunks.get(toHex(digest));
  }

  async readChanges(after: number, count: number): Promise<StreamEntry[]> {
    return this.#changes.filter(({ revision }) => revision > after).slice(0, count);
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscribers.push(subscriber);
    subscriber.onSubscribed();
  }

  async writeReport(id: string, report: Uint8Array, ttlMs: number = REPORT_TTL_MS): Promise<void> {
    this.#reports.set(id, { report, expiresAt: Date.now() + ttlMs });
  }

  async inspect(): Promise<FeedState> {
    return { head: this.#head, changeCount: this.#changes.length, lastChange: this.#changes.at(-1)?.message };
  }

  async tryWriting(): Promise<void> {}

  async writeChanges(changes: StreamEntry[], head: Uint8Array, mode: "append" | "replace"): Promise<void> {
    this.#changes = (mode === "append" ? this.#changes : []).concat(changes);
    this.#head = head;
  }

  async push(message: Uint8Array): Promise<void> {
    for (const subscriber of this.#subscribers) subscriber.onMessage(message);
  }

  async writeSnapshot(snapshot: Uint8Array): Promise<void> {
    this.#snapshot = snapshot;
  }

  async writeChunk(digest: Uint8Array, chunk: Uint8Array): Promise<void> {
    this.#chunks.set(toHex(digest), chunk);
  }

  async listChunks(): Promise<string[]> {
    return [...this.#chunks.keys()];
  }

  async deleteChunks(hexDigests: string[]): Promise<void> {
    for (const digest of hexDigests) this.#chunks.delete(digest);
  }

  async readReports(): Promise<Map<string, Uint8Array>> {
    const live = [...this.#reports].filter(([, { expiresAt }]) => expiresAt > Date.now());
    return new Map(live.map(([id, { report }]) => [id, report]));
  }

  async appendInsight(report: Uint8Array): Promise<void> {
    this.#insight.set(randomUUID(), report);
    await this.deleteInsight([...this.#insight.keys()].slice(0, -MAX_INSIGHT_ENTRIES));
  }

  async readInsight(count: number): Promise<Map<string, Uint8Array>> {
    return new Map([...this.#insight].slice(0, count));
  }

  async deleteInsight(ids: string[]): Promise<void> {
    for (const id of ids) this.#insight.delete(id);
  }

  async close(): Promise<void> {
    this.#subscribers = [];
  }
}
