import { Backoff } from "../../base/backoff.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { Draft } from "../replica/draft.js";
import type { Replica } from "../replica/replica.js";
import type { VerifiedFeed } from "./verified-feed.js";

interface Rebuild {
  draft: Draft;
  /** Never rejects. */
  building: Promise<void>;
  state: "building" | "built" | "failed";
  cancel: AbortController;
}

/**
 * Replaces a replica that an earlier release wrote. It cannot be converted, because it has dropped the issuers or
 * display names that the feed carried, so another is built from the feed in the background.
 */
export class Upgrader {
  readonly #problem: Problem;
  // The old replica serves and converges meanwhile, so there is no hurry.
  readonly #backoff = new Backoff(1000, 60_000);
  #attempt: Rebuild | undefined;

  constructor(
    private readonly feed: VerifiedFeed,
    private readonly replica: Replica,
    /** Called when `step` has something to do. */
    private readonly wake: () => void,
    private readonly log: Logger,
  ) {
    this.#problem = new Problem(log, "upgrading the replica");
  }

  /** Call it between writes to a replica that is at the feed's head. Returns whether it has replaced that replica. */
  async step(): Promise<boolean> {
    if (this.#attempt?.state === "failed") await this.cancel();
    if (!this.#attempt && this.replica.outdated && this.#backoff.remainingMs === 0) this.#begin();
    if (this.#attempt?.state !== "built") return false;
    const { draft } = this.#attempt;
    if (draft.revision > this.replica.revision) return false;
    try {
      await this.#catchUp(draft);
      await this.replica.adopt(draft);
      this.#problem.clear();
      this.log.info({ revision: draft.revision }, "upgraded the replica");
      return true;
    } catch (error) {
      this.#fail(error);
      return false;
    } finally {
      await this.cancel();
    }
  }

  /** Resolves once the file of the next replica is free. */
  async cancel(): Promise<void> {
    const attempt = this.#attempt;
    this.#attempt = undefined;
    attempt?.cancel.abort();
    await attempt?.building;
    await attempt?.draft.close();
  }

  #begin(): void {
    const [draft, cancel] = [this.replica.draft(), new AbortController()];
    const building = this.#build(draft, cancel.signal).then(
      () => {
        attempt.state = "built";
      },
      (error) => {
        attempt.state = "failed";
        if (!cancel.signal.aborted) this.#fail(error);
      },
    );
    const attempt: Rebuild = { draft, cancel, state: "building", building: building.then(this.wake) };
    this.#attempt = attempt;
  }

  async #build(draft: Draft, signal: AbortSignal): Promise<void> {
    const snapshot = await this.feed.snapshot();
    this.log.info({ revision: snapshot.revision }, "upgrading the replica from a snapshot");
    await draft.build(this.feed.chunks(snapshot, signal), {
      revision: snapshot.revision,
      publicKey: snapshot.signer,
    });
    // Changes wait for the last catch-up, so this one leaves it little to do.
    await this.#catchUp(draft);
  }

  async #catchUp(draft: Draft): Promise<void> {
    const chain = await this.feed.chainFrom(draft.revision, this.replica.revision);
    await draft.apply(chain.entries, chain.state);
  }

  #fail(error: unknown): void {
    this.#backoff.failed();
    this.#problem.raise(error);
  }
}
