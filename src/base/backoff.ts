/** Spaces out attempts that keep failing. Each pause is partly random, so that a fleet does not retry in step. */
export class Backoff {
  #ceilingMs = 0;
  #dueAt = 0;
  #lastError: unknown;

  /** The longest pause doubles from `firstMs` to `maxMs`. None is shorter than half of it. */
  constructor(
    private readonly firstMs: number,
    private readonly maxMs: number,
  ) {}

  /** 0 once the next attempt may start. */
  get remainingMs(): number {
    return Math.max(0, this.#dueAt - performance.now());
  }

  /** Makes an attempt if one is due, and otherwise fails at once as the last one did. */
  async run(attempt: () => Promise<void>): Promise<void> {
    if (this.remainingMs > 0) throw this.#lastError;
    try {
      await attempt();
      this.succeeded();
    } catch (error) {
      this.#lastError = error;
      this.failed();
      throw error;
    }
  }

  failed(): void {
    this.#ceilingMs = Math.min(2 * this.#ceilingMs || this.firstMs, this.maxMs);
    this.#dueAt = performance.now() + (this.#ceilingMs * (1 + Math.random())) / 2;
  }

  succeeded(): void {
    this.#ceilingMs = 0;
    this.#dueAt = 0;
  }
}
