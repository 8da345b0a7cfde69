import { type Caller, identityOf } from "../rules/access/caller.js";
import { StoreUnavailable } from "../store/engine.js";

export const MAX_WAITING_PER_CALLER = 100;
/** Time for a refusal to reach a caller who is about to give up. */
const ANSWER_MS = 1000;
const POLL_MS = 100;

const CHECKING = "the record is still being checked after a start, so this call did nothing; repeat it later";
const UNUSABLE = "the control plane cannot use its record, and is stopping; its log says why";

/**
 * Holds calls back while the record is checked. A call never goes ahead once its caller has stopped waiting, because
 * they may since have read the record, and seen that their change was not made.
 */
export class Opening {
  #check: Promise<void> | undefined;
  /** How many calls of each caller wait. */
  readonly #waiting = new Map<string, number>();

  holdUntil(checked: Promise<void>): void {
    this.#check = checked.then(
      () => {
        this.#check = undefined;
      },
      (error) => {
        throw new StoreUnavailable("DEPENDENCY_UNAVAILABLE", UNUSABLE, error);
      },
    );
    this.#check.catch(() => {});
  }

  /** Resolves once the record is known to be sound. */
  async wait(caller: Caller): Promise<void> {
    const check = this.#check;
    if (!check) return;
    const identity = identityOf(caller);
    const count = (): number => this.#waiting.get(identity) ?? 0;
    const leftMs = (): number => (caller.deadline?.() ?? Number.POSITIVE_INFINITY) - Date.now();
    const refusal = new StoreUnavailable("DEPENDENCY_UNAVAILABLE", CHECKING, "it is not open yet");
    if (count() >= MAX_WAITING_PER_CALLER) throw refusal;

    this.#waiting.set(identity, count() + 1);
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve, reject) => {
      timer = setInterval(() => leftMs() < ANSWER_MS && reject(refusal), POLL_MS);
      check.then(() => (leftMs() > 0 ? resolve() : reject(refusal)), reject);
    }).finally(() => {
      clearInterval(timer);
      if (count() > 1) this.#waiting.set(identity, count() - 1);
      else this.#waiting.delete(identity);
    });
  }
}
