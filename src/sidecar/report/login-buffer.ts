import type { Sample, Tally } from "../../feed/insight-report.js";
import { hashOfIdentity, MAX_SAMPLED_ADDRESS } from "../../feed/insight-report.js";
import type { EvaluateRequest } from "../../gen/domaingate/v1/decision_pb.js";
import { LoginMethod } from "../../gen/domaingate/v1/decision_pb.js";
import type { Login, Verdict } from "../../policy/decide.js";
import type { InsightMode, Outcome } from "../../policy/impact.js";
import { isRefusal, OUTCOMES, outcomeAt } from "../../policy/impact.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";
import type { Policy } from "../../policy/policy.js";

/** Between two reports. Past either, logins are left out and the report says so. */
export const MAX_BUFFERED_TALLIES = 10_000;
export const MAX_BUFFERED_SAMPLES = 2000;

interface OpenTally {
  domain: string;
  revision: number;
  connector: string;
  /** A kind and its count, then the next. A kind is a method and an outcome in one number. */
  counts: number[];
}

export interface BufferedLogins {
  timeMs: number;
  lost: boolean;
  tallies: Tally[];
  samples: Sample[];
}

/** Adds up decided logins until they are reported. It is on every login's path, so it only counts. */
export class LoginBuffer {
  mode: InsightMode = "counts";
  #startedAt = 0;
  #lost = false;
  #tallies: OpenTally[] = [];
  #newest = new Map<string, OpenTally>();
  #samples = new Map<string, Sample>();

  add(request: EvaluateRequest, login: Login, verdict: Verdict, revision: number, decisionId: string): void {
    if (this.mode === "off") return;
    const method = Math.min(request.method >>> 0, LoginMethod.OTHER);
    const counted: string[] = [];
    const note = (policy: Policy, index: number): void => {
      const outcome = outcomeAt(policy, login, verdict);
      if (!counted.includes(policy.domain))
        this.#count(policy, revision, method * OUTCOMES.length + OUTCOMES.indexOf(outcome));
      counted.push(policy.domain);
      if (this.mode !== "people" || outcome === "allowed") return;
      if (this.#lost && this.#samples.size === MAX_BUFFERED_SAMPLES) return;
      const input = request.verifiedEmails[index] ?? "";
      this.#sample({
        domain: policy.domain,
        revision,
        address: `${input.slice(0, input.indexOf("@")).trimStart()}@${login.domains[index]}`.toLowerCase(),
        // Hashed when it is reported.
        accountHash: request.accountId.slice(0, MAX_NAME_LENGTH),
        timeMs: Date.now(),
        method,
        outcome,
        connector: policy.connector,
        decisionId: isRefusal(outcome) ? decisionId : "",
      });
    };
    for (const [index, { enforced, foreseen }] of verdict.governors.entries()) {
      if (foreseen) note(foreseen, index);
      if (enforced && enforced.domain !== foreseen?.domain) note(enforced, index);
    }
  }

  /** Empties the buffer. Nothing where it was empty. */
  take(): BufferedLogins | undefined {
    if (this.#tallies.length === 0 && !this.#lost) return undefined;
    const taken = {
      timeMs: this.#startedAt || Date.now(),
      lost: this.#lost,
      tallies: this.#tallies.map(toTally),
      samples: [...this.#samples.values()].map((sample) => ({
        ...sample,
        accountHash: hashOfIdentity(sample.accountHash),
      })),
    };
    this.#lost = false;
    this.#tallies = [];
    this.#newest = new Map();
    this.#samples = new Map();
    return taken;
  }

  /** What was taken could not be sent. */
  noteLoss(): void {
    this.#lost = true;
  }

  #count({ domain, connector }: Policy, revision: number, kind: number): void {
    let tally = this.#newest.get(domain);
    // The domain may have changed hands, and the control plane tells by the revision.
    if (tally?.revision !== revision) {
      if (this.#tallies.length === MAX_BUFFERED_TALLIES) {
        this.noteLoss();
        return;
      }
      tally = { domain, revision, connector, counts: [] };
      if (this.#tallies.push(tally) === 1) this.#startedAt = Date.now();
      this.#newest.set(domain, tally);
    }
    const { counts } = tally;
    let at = 0;
    while (at < counts.length && counts[at] !== kind) at += 2;
    counts[at] = kind;
    counts[at + 1] = (counts[at + 1] ?? 0) + 1;
  }

  /** Keeps every refusal, and of the rest only a person's last of each outcome. */
  #sample(sample: Sample): void {
    const key = `${sample.domain} ${sample.decisionId || sample.outcome} ${sample.address}`;
    const fits = this.#samples.size < MAX_BUFFERED_SAMPLES || this.#samples.has(key);
    if (fits && sample.address.length <= MAX_SAMPLED_ADDRESS) this.#samples.set(key, sample);
    else this.noteLoss();
  }
}

function toTally({ domain, revision, connector, counts }: OpenTally): Tally {
  const listed: Tally[3] = [];
  for (let at = 0; at < counts.length; at += 2) {
    const kind = counts[at] as number;
    listed.push([
      Math.floor(kind / OUTCOMES.length),
      OUTCOMES[kind % OUTCOMES.length] as Outcome,
      counts[at + 1] as number,
    ]);
  }
  return [domain, revision, connector, listed];
}
