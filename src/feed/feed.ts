/** A signed change under the revision that it is filed by. */
export interface StreamEntry {
  revision: number;
  message: Uint8Array;
}

export interface FeedState {
  head?: Uint8Array;
  changeCount: number;
  lastChange?: Uint8Array;
}

export interface Subscriber {
  onMessage(message: Uint8Array): void;
  /** Called after every subscription, the first included. Messages before it may have been missed. */
  onSubscribed(): void;
}

export const SIDECAR_ID = /^\w[\w.-]{0,252}$/;
export const REPORT_TTL_MS = 10_000;
/** How long a sidecar that has shut down or fallen silent is still named. */
export const REMEMBER_SIDECAR_MS = 300_000;
export const MAX_INSIGHT_ENTRIES = 1000;

/** Where signed messages are read. It is not trusted: anything may be missing, old or forged. Every call has a deadline. */
export interface FeedReader {
  readHead(): Promise<Uint8Array | undefined>;
  readSnapshot(): Promise<Uint8Array | undefined>;
  readChunk(digest: Uint8Array): Promise<Uint8Array | undefined>;
  /** Up to `count` entries filed after the revision, oldest first. */
  readChanges(after: number, count: number): Promise<StreamEntry[]>;
}

/** A sidecar's half of the feed. */
export interface SidecarFeed extends FeedReader {
  subscribe(subscriber: Subscriber): void;
  /** It expires after `ttlMs`, by default REPORT_TTL_MS. */
  writeReport(id: string, report: Uint8Array, ttlMs?: number): Promise<void>;
  /** Past MAX_INSIGHT_ENTRIES, the oldest are dropped. */
  appendInsight(report: Uint8Array): Promise<void>;
}

/** A control plane's half of the feed. */
export interface PublisherFeed extends FeedReader {
  inspect(): Promise<FeedState>;
  /** Throws unless `writeChanges` would be accepted now. It leaves nothing behind. */
  tryWriting(): Promise<void>;
  /** Appends to the stream, or replaces it, and sets the head, in one step. */
  writeChanges(changes: StreamEntry[], head: Uint8Array, mode: "append" | "replace"): Promise<void>;
  push(message: Uint8Array): Promise<void>;
  writeSnapshot(snapshot: Uint8Array): Promise<void>;
  writeChunk(digest: Uint8Array, chunk: Uint8Array): Promise<void>;
  /** The digests of the stored chunks, in hexadecimal. */
  listChunks(): Promise<string[]>;
  deleteChunks(hexDigests: string[]): Promise<void>;
  /** The reports that have not expired, by the id that each was written under. */
  readReports(): Promise<Map<string, Uint8Array>>;
  /** The oldest entries, by id. */
  readInsight(count: number): Promise<Map<string, Uint8Array>>;
  deleteInsight(ids: string[]): Promise<void>;
}

/** Carries bytes from the control plane to the sidecars, and their reports back. */
export interface Feed extends SidecarFeed, PublisherFeed {
  close(): Promise<void>;
}

export const CHANGES_PER_PAGE = 200;

/** Walks the stream from after a revision to its end. */
export async function* streamAfter(feed: FeedReader, revision: number): AsyncGenerator<StreamEntry> {
  for (let after = revision; Number.isSafeInteger(after); ) {
    const page = await feed.readChanges(after, CHANGES_PER_PAGE);
    yield* page;
    const last = page[CHANGES_PER_PAGE - 1];
    if (!last) return;
    after = last.revision;
  }
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}

export function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? Buffer.compare(a, b) === 0 : a === b;
}
