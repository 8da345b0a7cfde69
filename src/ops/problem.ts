import { messageOf } from "../base/refusal.js";
import type { Logger } from "./log.js";

/** The current trouble of a recurring job. It is logged when it starts, changes and ends, not on every retry. */
export class Problem {
  /** Empty while all is well. */
  message = "";

  constructor(
    private readonly log: Logger,
    private readonly job: string,
  ) {}

  raise(error: unknown): void {
    const message = messageOf(error);
    if (message !== this.message) this.log.error({ problem: message }, `${this.job} is failing`);
    this.message = message;
  }

  clear(): void {
    if (this.message !== "") this.log.info(`${this.job} works again`);
    this.message = "";
  }
}
