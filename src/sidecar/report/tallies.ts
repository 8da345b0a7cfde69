import type { Tally } from "../../feed/insight-report.js";
import { LoginMethod } from "../../gen/domaingate/v1/decision_pb.js";
import { OUTCOMES, type Outcome } from "../../policy/impact.js";
import type { Policy } from "../../policy/policy.js";

/** Between two reports. Past it, logins are left out and the report says so. */
export const MAX_BUFFERED_TALLIES = 10_000;
/** A kind is a method and an outcome in one number. */
const KINDS = (LoginMethod.OTHER + 1) * OUTCOMES.length;

/** Counts logins by domain and kind. One flat array holds them all, since a login pays for each object that it reaches. */
export class Tallies {
  readonly #counts = new Uint32Array(MAX_BUFFERED_TALLIES * KINDS);
  #rows: Tally[] = [];
  /** Each domain's row at `#revision`. */
  #rowOf = new Map<string, number>();
  #revision = 0;

  get size(): number {
    return this.#rows.length;
  }

  /** Returns false where there is no room for it. */
  count({ domain, connector }: Policy, revision: number, method: number, outcome: Outcome): boolean {
    // A domain may have changed hands, and the control plane tells by the revision.
    if (revision !== this.#revision) {
      this.#revision = revision;
      this.#rowOf = new Map();
    }
    let row = this.#rowOf.get(domain);
    if (row === undefined) {
      if (this.size === MAX_BUFFERED_TALLIES) return false;
      row = this.#rows.push([domain, revision, connector, []]) - 1;
      this.#rowOf.set(domain, row);
    }
    (this.#counts[row * KINDS + method * OUTCOMES.length + OUTCOMES.indexOf(outcome)] as number)++;
    return true;
  }

  /** Starts again from nothing. */
  take(): Tally[] {
    const [rows, counts] = [this.#rows, this.#counts];
    for (let at = 0; at < rows.length * KINDS; at++) {
      const logins = counts[at] as number;
      if (logins === 0) continue;
      const method = Math.floor((at % KINDS) / OUTCOMES.length);
      rows[Math.floor(at / KINDS)]?.[3].push([method, OUTCOMES[at % OUTCOMES.length] as Outcome, logins]);
      counts[at] = 0;
    }
    this.#rows = [];
    this.#rowOf = new Map();
    return rows;
  }
}
