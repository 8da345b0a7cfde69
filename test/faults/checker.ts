import { isDeepStrictEqual } from "node:util";
import type { Login, Model, Rule, Verdict } from "./model.js";

export const STALE_AFTER_MS = 2000;

export interface Answer {
  /** One client's calls to one sidecar. They never overlap, so their order is known. */
  lane: string;
  sentAt: number;
  login: Login;
  revision: number;
  stale: boolean;
  verdict: Verdict;
}

export interface Violation {
  guarantee: string;
  detail: string;
}

/** Holds what was observed against the model, and names the guarantee that each difference breaks. */
export class Checker {
  readonly violations: Violation[] = [];
  answers = 0;
  staleAnswers = 0;
  readonly #newest = new Map<string, number>();

  constructor(private readonly model: Model) {}

  answer(answer: Answer) {
    const { lane, revision, sentAt, stale } = answer;
    this.answers++;
    if (stale) this.staleAnswers++;
    if (revision === 0) return this.#broken("Never empty by accident", answer);
    if (this.model.forged.has(revision)) return this.#broken("Authentic", answer);
    const version = this.model.versions.get(revision);
    if (!version) return this.#broken("Whole", { answer, expected: "a revision that the record had" });

    const expected = this.model.verdict(revision, answer.login);
    if (!isDeepStrictEqual(answer.verdict, expected)) this.#broken("Whole", { answer, expected });
    const newest = this.#newest.get(lane) ?? 0;
    if (revision < newest) this.#broken("Forward only", { answer, newest });
    this.#newest.set(lane, Math.max(revision, newest));
    // No head for a revision is signed after the next one commits, so this holds however slow the machine is.
    if (!stale && sentAt - version.supersededAt > STALE_AFTER_MS) this.#broken("Honest", answer);
  }

  /** A call failed although its sidecar had synced and was running. */
  failedCall(lane: string, message: string) {
    this.#broken("Keeps serving", { lane, message });
  }

  record(revision: number, rules: Rule[]) {
    const held = new Map(rules.map((rule) => [rule.domain, rule]));
    if (revision !== this.model.revision || !isDeepStrictEqual(held, this.model.rules))
      this.#broken("Durable", { revision, rules, expectedRevision: this.model.revision });
  }

  settled(lane: string, revision: number) {
    if (revision !== this.model.revision)
      this.#broken("Converges", { lane, revision, expectedRevision: this.model.revision });
  }

  /** A fault did not take effect, or a wait in it never ended. */
  unfinished(detail: string) {
    this.violations.push({ guarantee: "Unfinished round", detail });
  }

  #broken(guarantee: string, evidence: unknown) {
    this.violations.push({ guarantee, detail: JSON.stringify(evidence) });
  }
}
