import { randomUUID } from "node:crypto";
import { Refusal } from "../../base/refusal.js";
import { inSlices, type Steps } from "../../base/slices.js";
import type { EvaluateRequest, EvaluateResponse } from "../../gen/domaingate/v1/decision_pb.js";
import { decide, type Login, type Verdict } from "../../policy/decide.js";
import {
  loginFromMessage,
  loginFromMessageInSteps,
  verdictToMessage,
} from "../../policy/decision-message.js";
import { OVERLOADED } from "../../transport/backlog.js";
import { type Call, checkDeadline, TOO_LATE } from "../../transport/service.js";
import type { PolicySource, PolicyView } from "../follow/policy-source.js";
import type { DecisionRecorder } from "../report/decision-recorder.js";
import { decideAtOneRevision } from "./one-revision.js";

const MIN_REVISION_WAIT_MS = 1000;
/** A quarter of the backlog, so that calls which wait for a revision never shut out those that do not. */
const MAX_WAITING = 1024;
/** Addresses this short in all are decided within about a slice, whatever they hold. */
const MAX_QUICK_LENGTH = 512;

/** Decides logins, and records each. */
export class Decider {
  #waiting = 0;

  constructor(
    private readonly source: PolicySource,
    private readonly recorder: DecisionRecorder,
  ) {}

  /** An ordinary login is answered at once, without a promise. */
  one(request: EvaluateRequest, call: Call): EvaluateResponse | Promise<EvaluateResponse> {
    if (!isQuick(request)) return this.many([request], call).then(onlyAnswer);
    const minRevision = Number(request.minRevision);
    if (minRevision <= this.source.replica.revision) return this.#decideNow(request, call);
    return this.#reach(minRevision, call).then(() => this.#decideNow(request, call));
  }

  /** Decides in slices, at one revision. A request that is invalid gets its refusal in place of an answer. */
  async many(requests: EvaluateRequest[], call: Call): Promise<(EvaluateResponse | Refusal)[]> {
    const minRevision = Math.max(0, ...requests.map((request) => Number(request.minRevision)));
    if (minRevision > this.source.replica.revision) await this.#reach(minRevision, call);
    return inSlices(this.#decideInSteps(requests, call), () => checkDeadline(call));
  }

  async #reach(minRevision: number, call: Call): Promise<void> {
    if (this.#waiting >= MAX_WAITING) throw OVERLOADED;
    const timeLeft = (call.deadline ?? Number.POSITIVE_INFINITY) - Date.now();
    this.#waiting++;
    await this.source.replica.waitFor(minRevision, Math.max(0, Math.min(timeLeft, MIN_REVISION_WAIT_MS)));
    this.#waiting--;
    const { revision } = this.source.view();
    if (minRevision <= revision) return checkDeadline(call);
    if (timeLeft < MIN_REVISION_WAIT_MS) throw TOO_LATE;
    throw new Refusal(
      "REVISION_NOT_REACHED",
      `this sidecar is at revision ${revision}, short of min_revision; try again`,
    );
  }

  #decideNow(request: EvaluateRequest, call: Call): EvaluateResponse {
    const view = this.source.view();
    try {
      const login = loginFromMessage(request);
      return this.#answer(request, login, decide(login, view.lookup), view, call);
    } catch (error) {
      if (error instanceof Refusal) this.recorder.undecided(request, error, call);
      throw error;
    }
  }

  *#decideInSteps(requests: EvaluateRequest[], call: Call): Steps<(EvaluateResponse | Refusal)[]> {
    // A sidecar that cannot answer says so before it does any work.
    this.source.view();
    const parsed: (Login | Refusal)[] = [];
    for (const request of requests) {
      try {
        parsed.push(yield* loginFromMessageInSteps(request));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        parsed.push(error);
        yield;
      }
    }
    const logins = parsed.filter((login): login is Login => !(login instanceof Refusal));
    const { view, verdicts } = yield* decideAtOneRevision(logins, this.source);

    const outcomes: (EvaluateResponse | Refusal)[] = [];
    let decided = 0;
    for (const [index, request] of requests.entries()) {
      const login = parsed[index];
      if (login instanceof Refusal) {
        this.recorder.undecided(request, login, call);
        outcomes.push(login);
      } else outcomes.push(this.#answer(request, login as Login, verdicts[decided++] as Verdict, view, call));
      yield;
    }
    return outcomes;
  }

  #answer(
    request: EvaluateRequest,
    login: Login,
    verdict: Verdict,
    view: PolicyView,
    call: Call,
  ): EvaluateResponse {
    const response = verdictToMessage(verdict, view.revision, view.stale, randomUUID());
    this.recorder.decided(request, login, verdict, response, call);
    return response;
  }
}

function isQuick({ verifiedEmails }: EvaluateRequest): boolean {
  let length = 0;
  for (const address of verifiedEmails) length += address.length;
  return length <= MAX_QUICK_LENGTH;
}

function onlyAnswer([outcome]: (EvaluateResponse | Refusal)[]): EvaluateResponse {
  if (outcome instanceof Refusal) throw outcome;
  return outcome as EvaluateResponse;
}
