const MAX_FAILURES = 20;
const WINDOW_MS = 60_000;
const MAX_PEERS = 10_000;

/** Counts failed attempts by network address, a minute at a time. */
export class AttemptLimiter {
  readonly #failures = new Map<string, number>();
  #windowEnd = 0;

  /** Counts a failure, and returns whether the peer is still within the limit. */
  fail(peer: string): boolean {
    if (performance.now() > this.#windowEnd) {
      this.#failures.clear();
      this.#windowEnd = performance.now() + WINDOW_MS;
    }
    if (!this.#failures.has(peer) && this.#failures.size >= MAX_PEERS) return false;
    const count = (this.#failures.get(peer) ?? 0) + 1;
    this.#failures.set(peer, count);
    return count <= MAX_FAILURES;
  }
}
