/** A revision that callers can wait for. */
export class RevisionGate {
  #revision = 0;
  readonly #waiters = new Set<{ revision: number; release: () => void }>();

  get revision(): number {
    return this.#revision;
  }

  set(revision: number): void {
    this.#revision = revision;
    for (const waiter of this.#waiters) if (waiter.revision <= revision) waiter.release();
  }

  /** Resolves when the revision is reached or the time is up; the caller checks which. */
  async wait(revision: number, timeoutMs: number): Promise<void> {
    if (revision <= this.#revision) return;
    await new Promise<void>((resolve) => {
      const release = (): void => {
        clearTimeout(timer);
        this.#waiters.delete(waiter);
        resolve();
      };
      const timer = setTimeout(release, timeoutMs);
      const waiter = { revision, release };
      this.#waiters.add(waiter);
    });
  }
}
