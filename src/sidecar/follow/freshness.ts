import type { Progress } from "../replica/progress.js";

const LATE_HEADS =
  "new heads arrive already stale, so this sidecar's clock is ahead of the control plane's, or the feed is being delayed";

export interface FreshnessLimits {
  staleAfterMs: number;
  /** Absent means that a stale replica answers for ever. */
  maxStalenessMs?: number;
}

/** How long ago the replica was last known to be current. */
export class Freshness {
  /** Set while new heads keep coming, and each is stale when it arrives. */
  problem = "";
  #lastHeadTime = 0;

  constructor(
    private readonly progress: Progress,
    readonly limits: FreshnessLimits,
  ) {}

  /** After the clock has been set back the age is unknown, and the size of the step stands in for it. */
  get ageMs(): number {
    return Math.abs(Date.now() - this.progress.confirmedAt);
  }

  get stale(): boolean {
    return this.ageMs > this.limits.staleAfterMs;
  }

  get expired(): boolean {
    return this.limits.maxStalenessMs !== undefined && this.ageMs > this.limits.maxStalenessMs;
  }

  /** Takes the time of a signed head that the replica has reached. The time is the signer's, so a replay gains nothing. */
  confirm(headTimeMs: number): void {
    const now = Date.now();
    if (headTimeMs > now + this.limits.staleAfterMs) {
      throw new Error("the control plane's clock is more than --stale-after ahead of this sidecar's");
    }
    if (headTimeMs <= this.#lastHeadTime && this.#lastHeadTime <= now + this.limits.staleAfterMs) return;
    // The first head may be one that a control plane left behind long ago.
    const late = this.#lastHeadTime > 0 && now - headTimeMs > this.limits.staleAfterMs;
    this.problem = late ? LATE_HEADS : "";
    this.#lastHeadTime = headTimeMs;
    this.progress.confirmedAt = Math.min(headTimeMs, now);
  }
}
