import type { KeyObject } from "node:crypto";
import type { StreamEntry } from "../../feed/feed.js";
import type { Policy } from "../../policy/policy.js";

/** What publishing needs from the record. */
export interface FeedOrigin {
  readonly signingKey: KeyObject;
  revision(): number;
  /** Whether the record once had this revision, or has replaced it on purpose by a restore. */
  knows(revision: number): boolean;
  /** The revision after this one, if there is one. */
  successorOf(revision: number): number | undefined;

  /** The oldest revision from which the kept changes lead to the newest. */
  oldestBase(): number;
  changesAfter(revision: number): StreamEntry[];
  backlogAfter(revision: number): { count: number; bytes: number };
  dropChangesThrough(revision: number): void;
  /** Every verified domain at one revision, in ascending pages. Writes may go on until `close`. */
  openSnapshot(pageSize: number): { revision: number; pages: Iterable<Policy[]>; close(): void };

  publishedRevision(): number;
  savePublishedRevision(revision: number): void;
  /** Why nothing may be published, or empty. */
  haltReason(): string;
  /** Stops publishing and policy changes until a restore, because the feed had this unknown revision. */
  halt(foreignRevision: number): void;
}
