/** Runs a step again and again, one at a time: `intervalMs` after the last one ended, or at once when woken. */
export class Loop {
  #stopped = false;
  #woken = false;
  #interrupt: (() => void) | undefined;
  #done: Promise<void> | undefined;

  constructor(
    private readonly intervalMs: number,
    private readonly step: () => Promise<void>,
    private readonly onError: (error: unknown) => void,
    /** The pause after a step that failed. */
    private readonly retryMs: number = intervalMs,
  ) {}

  get stopped(): boolean {
    return this.#stopped;
  }

  start(): void {
    this.#done ??= this.#run();
  }

  wake(): void {
    this.#woken = true;
    this.#interrupt?.();
  }

  /** Resolves once the step under way has ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#interrupt?.();
    await this.#done;
  }

  async #run(): Promise<void> {
    while (!this.#stopped) {
      this.#woken = false;
      let pauseMs = this.intervalMs;
      try {
        await this.step();
      } catch (error) {
        pauseMs = this.retryMs;
        if (!this.#stopped) this.onError(error);
      }
      await this.#pause(this.#woken || this.#stopped ? 0 : pauseMs);
    }
  }

  #pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      if (ms === 0) return void setImmediate(resolve);
      const timer = setTimeout(resolve, ms);
      this.#interrupt = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
