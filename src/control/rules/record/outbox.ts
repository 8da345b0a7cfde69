import type { KeyObject } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import { type Entries, encodeEntries } from "../../../feed/entries.js";
import type { StreamEntry } from "../../../feed/feed.js";
import { parseSigningKey } from "../../../feed/keys.js";
import { signMessage } from "../../../feed/messages.js";
import type { FeedOrigin } from "../../publish/feed-origin.js";
import { RecordDb } from "../../store/record-db.js";
import { verifiedPolicyPages } from "../domains/domain-rows.js";

const NEWEST_REVISION = "SELECT max(revision) FROM revisions";
/** The highest revision that the record has had, or has found in the feed. */
export const HIGHEST_SEEN = `SELECT max(foreign_revision, (${NEWEST_REVISION})) FROM state`;

/** The record's revisions, and its signed changes waiting for or kept in the feed. */
export class Outbox implements FeedOrigin {
  readonly signingKey: KeyObject;

  constructor(private readonly db: RecordDb) {
    this.signingKey = parseSigningKey(db.value<string>("SELECT signing_key FROM state") ?? "");
  }

  /** Makes a revision of a change. Call it inside the transaction that makes the change. */
  append(entries: Entries): number {
    const halted = this.haltReason();
    if (halted) throw new Refusal("RECORD_BEHIND_FEED", halted);
    const previous = this.revision();
    const revision = this.#addRevision(previous);
    const change = { kind: "change", revision, previous, entries: encodeEntries(entries) } as const;
    this.db.run(
      "INSERT INTO outbox VALUES (?, ?, ?)",
      revision,
      previous,
      signMessage(change, this.signingKey),
    );
    return revision;
  }

  /** Makes a revision above `floor` that no change leads to, so that every sidecar loads a snapshot. */
  restart(floor: number): number {
    const revision = this.#addRevision(Math.max(floor, this.db.value<number>(HIGHEST_SEEN) ?? 0));
    this.db.run("DELETE FROM outbox");
    this.db.run("UPDATE state SET restored_revision = ?, foreign_revision = 0", revision);
    return revision;
  }

  revision(): number {
    return this.db.value<number>(NEWEST_REVISION) ?? 0;
  }

  knows(revision: number): boolean {
    const sql =
      "SELECT :revision < restored_revision OR :revision IN (SELECT revision FROM revisions) FROM state";
    return this.db.value(sql, { revision }) === 1;
  }

  successorOf(revision: number): number | undefined {
    return this.db.value("SELECT min(revision) FROM revisions WHERE revision > ?", revision);
  }

  oldestBase(): number {
    return this.db.value<number>("SELECT previous FROM outbox ORDER BY revision LIMIT 1") ?? this.revision();
  }

  changesAfter(revision: number): StreamEntry[] {
    return this.db.all("SELECT revision, message FROM outbox WHERE revision > ? ORDER BY revision", revision);
  }

  backlogAfter(revision: number): { count: number; bytes: number } {
    const sql = "SELECT count(*) AS count, total(length(message)) AS bytes FROM outbox WHERE revision > ?";
    return this.db.get(sql, revision) ?? { count: 0, bytes: 0 };
  }

  dropChangesThrough(revision: number): void {
    this.db.run("DELETE FROM outbox WHERE revision <= ?", revision);
  }

  openSnapshot(pageSize: number): ReturnType<FeedOrigin["openSnapshot"]> {
    const reader = new RecordDb(this.db.path, "read");
    try {
      reader.run("BEGIN");
      return {
        revision: reader.value<number>(NEWEST_REVISION) ?? 0,
        pages: verifiedPolicyPages(reader, pageSize),
        close: () => reader.close(),
      };
    } catch (error) {
      reader.close();
      throw error;
    }
  }

  publishedRevision(): number {
    return this.db.value<number>("SELECT published_revision FROM state") ?? 0;
  }

  savePublishedRevision(revision: number): void {
    if (revision !== this.publishedRevision())
      this.db.run("UPDATE state SET published_revision = ?", revision);
  }

  haltReason(): string {
    const foreign = this.#foreignRevision();
    if (foreign === 0) return "";
    return (
      `the feed is ahead of the record: it reached revision ${foreign}, which this record never had. ` +
      "Nothing is published and no policy can change until an operator stops the control plane and runs " +
      "`domaingate restore` with the newest backup, or with --in-place to keep this record and lose those changes"
    );
  }

  halt(foreignRevision: number): void {
    this.db.run("UPDATE state SET foreign_revision = max(foreign_revision, ?)", foreignRevision);
  }

  #foreignRevision(): number {
    return this.db.value<number>("SELECT foreign_revision FROM state") ?? 0;
  }

  // Following the clock means that a record restored from an old backup never uses a number twice.
  #addRevision(above: number): number {
    const revision = Math.max(above + 1, Date.now());
    this.db.run("INSERT INTO revisions VALUES (?)", revision);
    return revision;
  }
}
