import type { ClientHttp2Session } from "node:http2";
import { fromBinary } from "@bufbuild/protobuf";
import { ProtoWriter } from "../../base/proto-writer.js";
import { DecisionService, EvaluateStreamResponseSchema } from "../../gen/domaingate/v1/decision_pb.js";
import { GrpcCall } from "./grpc-call.js";
import type { Outcomes, Question } from "./question.js";
import { Questions } from "./questions.js";
import { codeName, type Status, undecided } from "./status.js";
import { addLogin } from "./write-logins.js";

const MAX_LOGINS = 256;
const MAX_MESSAGE_BYTES = 32 * 1024;
const MAX_UNSENT_BYTES = 256 * 1024;
const TICK_MS = 250;
/** Silence is counted in ticks, so that a pause of this process is not taken for one of the sidecar's. */
const PROBE_AT_TICK = 2;
const SILENT_AT_TICK = 5;
/** A stream that ends with another status is not served here: by an older sidecar, or through a proxy. */
const PASSING = ["OK", "CANCELLED", "DEADLINE_EXCEEDED", "UNAVAILABLE"];

export interface StreamOwner extends Outcomes {
  /** The stream has room again. */
  drained(): void;
  /** It answered neither its logins nor a probe. */
  silent(stream: LoginStream): void;
}

/** One EvaluateStream call. */
export class LoginStream {
  /** `unserved` holds for the rest of its connection. */
  state: "open" | "ended" | "unserved" = "open";
  readonly #call: GrpcCall;
  readonly #unanswered = new Questions();
  #message = new ProtoWriter();
  #logins = 0;
  /** Something was sent since the last message came. */
  #expecting = false;
  #quietTicks = 0;
  #watch: NodeJS.Timeout | undefined;

  constructor(
    readonly session: ClientHttp2Session,
    private readonly owner: StreamOwner,
    /** How many times the usual silence it bears. */
    readonly patience: number,
  ) {
    const listener = { onMessage: this.#onMessage, onEnd: this.#onEnd };
    this.#call = new GrpcCall(session, DecisionService.method.evaluateStream, {}, listener);
    session.once("goaway", this.#onGoaway);
  }

  get full(): boolean {
    return this.#call.unsentBytes > MAX_UNSENT_BYTES;
  }

  /** The login goes out with the next flush. */
  add(question: Question, now: number): void {
    question.carrier = this;
    this.#unanswered.add(question);
    addLogin(this.#message, question, now);
    if (++this.#logins === MAX_LOGINS || this.#message.length >= MAX_MESSAGE_BYTES) this.flush();
  }

  flush(): void {
    if (this.#logins === 0) return;
    this.#call.send(this.#message.finish(), this.owner.drained);
    this.#message = new ProtoWriter();
    this.#logins = 0;
    this.#expecting = true;
    this.#watch ??= setInterval(this.#tick, TICK_MS).unref();
  }

  forget(question: Question): void {
    this.#unanswered.delete(question);
  }

  readonly #tick = (): void => {
    if (!this.#expecting && this.#unanswered.size === 0) this.#stopWatching();
    else if (++this.#quietTicks === PROBE_AT_TICK) this.#call.send(new Uint8Array());
    else if (this.#quietTicks === SILENT_AT_TICK * this.patience) this.owner.silent(this);
  };

  #stopWatching(): void {
    clearInterval(this.#watch);
    this.#watch = undefined;
  }

  readonly #onMessage = (message: Buffer): void => {
    this.#expecting = false;
    this.#quietTicks = 0;
    for (const { id, outcome } of fromBinary(EvaluateStreamResponseSchema, message).results) {
      const question = this.#unanswered.get(id);
      if (!question) continue;
      this.#unanswered.delete(question);
      if (outcome.case === "response") {
        this.owner.answered(question, outcome.value);
      } else {
        const {
          code = 0,
          message = "the result is neither an answer nor an error",
          reason,
        } = outcome.value ?? {};
        this.owner.failed(
          question,
          undecided({ code: codeName(code), message, reason: reason || undefined }),
        );
      }
    }
  };

  /** Whoever is going away, a proxy too, waits for its open streams. */
  readonly #onGoaway = (): void => this.#call.finishSending();

  readonly #onEnd = (status: Status | undefined): void => {
    this.session.off("goaway", this.#onGoaway);
    this.state = !status || PASSING.includes(status.code) ? "ended" : "unserved";
    this.#stopWatching();
    for (const question of this.#unanswered) {
      this.#unanswered.delete(question);
      this.owner.lost(question);
    }
    this.owner.drained();
  };
}
