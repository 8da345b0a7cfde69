import { randomInt } from "node:crypto";
import { sameBytes } from "../../feed/feed.js";
import type { TrustedKeys } from "../../feed/trusted-keys.js";

/** Tells whether one way to the feed is alive, which it is while it keeps bringing newer signed heads. */
export class Pulse {
  /** The last head that was newer than those before it. */
  head: Uint8Array | undefined;
  revision = 0;
  /** Heads that failed their signature. */
  rejected = 0;
  /** It differs between sidecars, so that a fleet does not turn to the control planes in one instant. */
  readonly #patienceMs = randomInt(2500, 3000);
  #timeMs = 0;
  #newestRevision = 0;

  constructor(
    private readonly keys: TrustedKeys,
    private readonly staleAfterMs: number,
    /** When it counts as having last brought a head, by `performance.now`. */
    private beatAt: number,
  ) {}

  get alive(): boolean {
    return performance.now() - this.beatAt < this.#patienceMs;
  }

  /** Returns whether the head is a newer one. Throws if it is forged or too old to confirm anything. */
  async take(bytes: Uint8Array | undefined): Promise<boolean> {
    if (!bytes || sameBytes(bytes, this.head)) return false;
    const head = await this.keys.open(bytes);
    if (head?.kind !== "head") {
      this.rejected++;
      throw new Error("the head does not carry the signature of --public-key");
    }
    if (Math.abs(Date.now() - head.timeMs) > this.staleAfterMs)
      throw new Error("the head's time is more than --stale-after from this sidecar's clock");
    if (head.timeMs <= this.#timeMs && head.revision <= this.#newestRevision) return false;
    this.#timeMs = Math.max(this.#timeMs, head.timeMs);
    this.#newestRevision = Math.max(this.#newestRevision, head.revision);
    this.head = bytes;
    this.revision = head.revision;
    this.beatAt = performance.now();
    return true;
  }
}
