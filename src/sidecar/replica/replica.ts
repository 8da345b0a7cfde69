import { close, existsSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { isDamage } from "../../base/file-format.js";
import { moveDatabase } from "../../base/files.js";
import { messageOf, Refusal } from "../../base/refusal.js";
import { RevisionGate } from "../../base/revision-gate.js";
import type { TrustedKeys } from "../../feed/trusted-keys.js";
import type { Logger } from "../../ops/log.js";
import type { PolicyLookup } from "../../policy/policy.js";
import { Draft } from "./draft.js";
import { Progress } from "./progress.js";
import { ReplicaReader } from "./reader.js";
import type { ReplicaState } from "./schema.js";
import type { ReplicaPaths } from "./writer.js";
import { WriterThread } from "./writer-thread.js";

/** Each look-up checks its own row, so a large replica may serve while the check of the whole file goes on. */
const MAX_CHECKED_FIRST_BYTES = 8 * 1024 * 1024;
const UNTRUSTED = "its replica was signed with another key than --public-key";

/** A sidecar's copy of the policies. Only its follower calls the methods that write, one at a time. */
export class Replica {
  readonly progress: Progress;
  readonly #paths: ReplicaPaths;
  readonly #writer: WriterThread;
  readonly #gate = new RevisionGate();
  #reader: ReplicaReader | undefined;
  #unreadyReason = "it has not synced yet";
  #damaged = false;

  constructor(
    private readonly directory: string,
    private readonly keys: TrustedKeys,
    private readonly log: Logger,
  ) {
    this.progress = new Progress(directory, keys.names);
    this.#paths = { live: join(directory, "replica.db"), next: join(directory, "replica.next.db") };
    this.#writer = new WriterThread(this.#paths);
  }

  /** 0 while there is no replica to answer from. */
  get revision(): number {
    return this.#gate.revision;
  }

  /** Empty while there is a replica to answer from. */
  get unreadyReason(): string {
    return this.#reader ? "" : this.#unreadyReason;
  }

  /** Whether answers come from a replica that has connectors' issuers. */
  get holdsIssuers(): boolean {
    return this.#reader?.holdsIssuers ?? false;
  }

  get outdated(): boolean {
    return this.#reader?.outdated ?? true;
  }

  /** Throws for a file in a newer format, and for one that cannot be opened at all. */
  async open(): Promise<void> {
    if (!existsSync(this.#paths.live)) return;
    try {
      this.#serve(new ReplicaReader(this.#paths.live));
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#condemn(error);
    }
    const reader = this.#reader;
    if (!reader) return;
    const checked = this.#writer
      .call("check")
      .then(() => this.#reader?.mapIfLarge())
      .catch((error) => {
        if (isDamage(error) && this.#reader === reader) this.#condemn(error);
      });
    if (statSync(this.#paths.live).size <= MAX_CHECKED_FIRST_BYTES) await checked;
  }

  readonly lookup: PolicyLookup = (domain) => {
    try {
      if (this.#reader) return this.#reader.lookup(domain);
    } catch (error) {
      this.#condemn(error);
    }
    throw this.notReady();
  };

  notReady(): Refusal {
    return new Refusal("NOT_READY", `this sidecar cannot decide: ${this.#unreadyReason}`);
  }

  waitFor(revision: number, timeoutMs: number): Promise<void> {
    return this.#gate.wait(revision, timeoutMs);
  }

  /** Applies changes that lead from the current revision to that of `state`, which names the key that signed the last. */
  async apply(changes: Uint8Array[], state: ReplicaState): Promise<void> {
    if (!this.#reader) throw this.notReady();
    const checkpointDue = await this.#advanceAfter(this.#writer.call("apply", this.revision, changes, state));
    if (checkpointDue) await this.#advanceAfter(this.#writer.call("checkpoint"));
  }

  /** Builds a new replica from a snapshot and the changes after it, while the old one keeps answering. */
  async rebuild(
    chunks: AsyncIterable<Uint8Array>,
    changes: Uint8Array[],
    state: ReplicaState,
  ): Promise<void> {
    try {
      await this.#writer.call("beginBuild");
      for await (const chunk of chunks) await this.#writer.call("addChunk", chunk);
      await this.#writer.call("finishBuild", changes, state);
      await this.#writer.restart();
      this.#swap();
    } catch (error) {
      if (isDamage(error)) this.#condemn(error);
      await this.#writer.call("discardBuild");
      throw error;
    }
  }

  /** It takes the file that `rebuild` uses, so close it before calling that. */
  draft(): Draft {
    return new Draft(this.#paths.next);
  }

  /** Only at the same revision is a draft known to share this replica's history, and to undo none of it. */
  async adopt(draft: Draft): Promise<void> {
    if (draft.revision !== this.revision)
      throw new Error(`the feed's snapshot and stream do not lead to revision ${this.revision}`);
    await this.#advanceAfter(this.#writer.call("checkpoint"));
    await this.#writer.call("closeLive");
    this.#swap();
  }

  /** Gives up what rests on a key that is no longer trusted, as a restart would: that key may have leaked. */
  checkTrust(): void {
    if (this.progress.revision === 0 || this.keys.has(this.progress.publicKey)) return;
    this.progress.reset();
    this.#withdraw(UNTRUSTED);
  }

  /** Moves a damaged file out of the way, and keeps it for whoever wants to know what happened. */
  async setAsideDamage(): Promise<void> {
    if (!this.#damaged) return;
    await this.#writer.call("closeLive");
    this.#moveDamagedFile();
  }

  async close(): Promise<void> {
    this.#withdraw("it is shutting down");
    await this.#writer.close();
  }

  // Synchronous, so that no call sees a moment without a replica.
  #swap(): void {
    const { live, next } = this.#paths;
    this.#withdraw("its new replica could not be opened");
    this.#moveDamagedFile();
    // Freeing a large file is slow. Holding it open moves that work to the asynchronous close.
    const old = existsSync(live) ? openSync(live, "r") : undefined;
    try {
      for (const suffix of ["-wal", "-shm"]) rmSync(live + suffix, { force: true });
      renameSync(next, live);
    } finally {
      if (old !== undefined) close(old, () => {});
    }
    this.#serve(new ReplicaReader(live));
    this.#reader?.mapIfLarge();
  }

  #moveDamagedFile(): void {
    if (this.#damaged) moveDatabase(this.#paths.live, join(this.directory, "replica.damaged.db"));
    this.#damaged = false;
  }

  /** Also after a write that fails, which may have committed first. */
  async #advanceAfter<T>(write: Promise<T>): Promise<T> {
    try {
      return await write;
    } catch (error) {
      if (isDamage(error)) this.#condemn(error);
      throw error;
    } finally {
      this.#advance();
    }
  }

  #advance(): void {
    try {
      this.#reader?.advance();
      if (this.#reader) this.#serve(this.#reader);
    } catch (error) {
      this.#condemn(error);
    }
  }

  #serve(reader: ReplicaReader): void {
    const { revision, publicKey } = reader.state;
    this.#reader = reader;
    if (!this.keys.has(publicKey)) {
      this.#withdraw(UNTRUSTED);
    } else if (revision < this.progress.revision) {
      this.#withdraw(
        `its replica is older than revision ${this.progress.revision}, which it has already served`,
      );
    } else {
      this.progress.revision = revision;
      this.progress.publicKey = publicKey;
      this.#gate.set(revision);
    }
  }

  #condemn(error: unknown): void {
    this.log.error({ problem: messageOf(error) }, "the replica is damaged; setting it aside and rebuilding");
    this.#damaged = true;
    this.#withdraw("its replica was damaged and is being rebuilt");
  }

  #withdraw(reason: string): void {
    this.#unreadyReason = reason;
    this.#gate.set(0);
    this.#reader?.close();
    this.#reader = undefined;
  }
}
