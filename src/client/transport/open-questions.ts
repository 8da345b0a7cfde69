import type { Question } from "./question.js";
import { Questions } from "./questions.js";

/**
 * The questions that are not settled. All have the same timeout, so the oldest is the next to expire and one timer
 * serves them all. That timer is what keeps the process alive for them.
 */
export class OpenQuestions {
  readonly #all = new Questions();
  #timer: NodeJS.Timeout | undefined;

  /** `onExpired` must delete the question. */
  constructor(private readonly onExpired: (question: Question) => void) {}

  get size(): number {
    return this.#all.size;
  }

  add(question: Question): void {
    this.#all.add(question);
    if (!this.#timer) this.#wakeAt(question.deadline);
    else if (this.#all.size === 1) this.#timer.ref();
  }

  delete(question: Question): void {
    this.#all.delete(question);
    if (this.#all.size === 0) this.#timer?.unref();
  }

  #wakeAt(deadline: number): void {
    this.#timer = setTimeout(() => this.#expire(), Math.max(1, Math.ceil(deadline - performance.now())));
  }

  #expire(): void {
    this.#timer = undefined;
    const now = performance.now();
    for (const question of this.#all) {
      if (question.deadline > now) return void this.#wakeAt(question.deadline);
      this.onExpired(question);
    }
  }
}
