import type { Decision } from "../types.js";

const BRIEF_WAIT_MS = 50;

/** Remembers that the gate's last question went unanswered, so that reading a session does not wait for each one. */
export class Outage {
  #down = false;

  /** During an outage, an `optional` question is given up early. It stays open, and its answer ends the outage. */
  watch(question: Promise<Decision>, optional: boolean): Promise<Decision> {
    question.then(
      () => {
        this.#down = false;
      },
      (error) => {
        this.#down ||= error?.code !== "INVALID_ARGUMENT";
      },
    );
    if (!optional || !this.#down) return question;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error("the sidecar is still not answering")), BRIEF_WAIT_MS);
      question.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}
