import type { Sample, Sighting, Tally } from "../../feed/insight-report.js";
import { hashOfIdentity, MAX_SAMPLED_ADDRESS } from "../../feed/insight-report.js";
import type { EvaluateRequest } from "../../gen/domaingate/v1/decision_pb.js";
import { LoginMethod } from "../../gen/domaingate/v1/decision_pb.js";
import type { Login, Verdict } from "../../policy/decide.js";
import type { Governors } from "../../policy/governing-policy.js";
import type { InsightMode } from "../../policy/impact.js";
import { isRefusal, outcomeAt } from "../../policy/impact.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";
import type { Policy } from "../../policy/policy.js";
import { Sightings } from "./sightings.js";
import { Tallies } from "./tallies.js";

/** Between two reports. Past it, people are left out and the report says so. */
export const MAX_BUFFERED_SAMPLES = 2000;

export interface BufferedLogins {
  timeMs: number;
  lost: boolean;
  tallies: Tally[];
  sightings: Sighting[];
  samples: Sample[];
}

/** Adds up decided logins until they are reported. It is on every login's path, so it only counts. */
export class LoginBuffer {
  mode: InsightMode = "counts";
  #startedAt = 0;
  #lost = false;
  readonly #tallies = new Tallies();
  readonly #sightings = new Sightings();
  #samples = new Map<string, Sample>();

  add(request: EvaluateRequest, login: Login, verdict: Verdict, revision: number, decisionId: string): void {
    if (this.mode === "off") return;
    if (login.connector) this.#sightings.note(login.connector, login.issuer ?? "", verdict.reason !== "");
    const method = Math.min(request.method >>> 0, LoginMethod.OTHER);
    const { governors } = verdict;
    const note = (policy: Policy, index: number): void => {
      const outcome = outcomeAt(policy, login, verdict);
      this.#startedAt ||= Date.now();
      if (
        !governsEarlier(policy, governors, index) &&
        !this.#tallies.count(policy, revision, method, outcome)
      )
        this.noteLoss();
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
        decisionId: outcome === "connector" ? "" : decisionId,
      });
    };
    for (let index = 0; index < governors.length; index++) {
      const { enforced, foreseen } = governors[index] as Governors;
      if (foreseen) note(foreseen, index);
      if (enforced && enforced.domain !== foreseen?.domain) note(enforced, index);
    }
  }

  /** Empties the buffer. Nothing where it was empty. */
  take(): BufferedLogins | undefined {
    if (this.#tallies.size + this.#sightings.size === 0 && !this.#lost) return undefined;
    const taken = {
      timeMs: this.#startedAt || Date.now(),
      lost: this.#lost,
      tallies: this.#tallies.take(),
      sightings: this.#sightings.take(),
      samples: [...this.#samples.values()].map((sample) => ({
        ...sample,
        accountHash: hashOfIdentity(sample.accountHash),
      })),
    };
    this.#lost = false;
    this.#startedAt = 0;
    this.#samples = new Map();
    return taken;
  }

  /** What was taken could not be sent. */
  noteLoss(): void {
    this.#lost = true;
  }

  /** Keeps every refusal, and of the rest only a person's last of each outcome and method. */
  #sample(sample: Sample): void {
    const key = `${sample.domain} ${isRefusal(sample.outcome) ? sample.decisionId : sample.outcome} ${sample.method} ${sample.address}`;
    const fits = this.#samples.size < MAX_BUFFERED_SAMPLES || this.#samples.has(key);
    if (fits && sample.address.length <= MAX_SAMPLED_ADDRESS) this.#samples.set(key, sample);
    else this.noteLoss();
  }
}

/** A login counts once at a domain, however many of its addresses that domain governs. */
function governsEarlier({ domain }: Policy, governors: Governors[], index: number): boolean {
  for (let earlier = 0; earlier < index; earlier++) {
    const { enforced, foreseen } = governors[earlier] as Governors;
    if (enforced?.domain === domain || foreseen?.domain === domain) return true;
  }
  return false;
}
