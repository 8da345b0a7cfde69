import { Refusal } from "../../../base/refusal.js";

/** How many changes may come at once, and how many a second after that. An apply is one change, however long its list. */
export const WRITE_RATES = {
  account: { burst: 500, perSecond: 1 },
  organization: { burst: 1000, perSecond: 2 },
};
const TIDY_EVERY_MS = 60_000;

type Kind = keyof typeof WRITE_RATES;

/** A token bucket for each account and organization. Each control plane counts for itself. */
export class WriteLimiter {
  /** When each bucket that is not full will be full again. */
  readonly #fullAt = new Map<string, number>();
  #tidyAt = 0;

  require(kind: Kind, name: string, now: number): void {
    const { burst, perSecond } = WRITE_RATES[kind];
    const waitSeconds = ((this.#fullAt.get(`${kind}:${name}`) ?? now) - now) / 1000 - (burst - 1) / perSecond;
    if (waitSeconds <= 0) return;
    throw new Refusal(
      "RATE_LIMITED",
      `an ${kind} may make ${burst} changes at once and then ${perSecond} a second; wait a moment, and try again`,
      { retryAfterSeconds: String(Math.ceil(waitSeconds)) },
    );
  }

  spend(kind: Kind, name: string, now: number): void {
    if (now >= this.#tidyAt) {
      for (const [key, fullAt] of this.#fullAt) if (fullAt <= now) this.#fullAt.delete(key);
      this.#tidyAt = now + TIDY_EVERY_MS;
    }
    const key = `${kind}:${name}`;
    this.#fullAt.set(key, Math.max(this.#fullAt.get(key) ?? now, now) + 1000 / WRITE_RATES[kind].perSecond);
  }
}
