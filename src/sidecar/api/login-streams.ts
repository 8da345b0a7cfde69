import { SLICE_MS } from "../../base/slices.js";
import { EvaluateRequestSchema, type EvaluateResponse } from "../../gen/domaingate/v1/decision_pb.js";
import type { CallObserver } from "../../ops/call-metrics.js";
import { type Backlog, MAX_BACKLOG, OVERLOADED } from "../../transport/backlog.js";
import { toWireError } from "../../transport/errors.js";
import { readBinary } from "../../transport/read-binary.js";
import type { ServerContext } from "../../transport/server.js";
import { type Call, checkDeadline, type StreamHandler } from "../../transport/service.js";
import type { Decider } from "./decider.js";
import { LoginStream } from "./login-stream.js";
import type { StreamedLogin } from "./read-logins.js";

/** So that one caller's flood does not shut out the others. */
const MAX_PER_STREAM = MAX_BACKLOG / 2;
/** Sending fewer results at a time would cost more than it gains. */
const MIN_SHARE = 32;

/** One login of a stream, which is a call of its own to everything that decides and records it. */
class Ticket implements Call {
  readonly #deadline: number;

  constructor(
    readonly login: StreamedLogin,
    readonly stream: LoginStream,
    readonly observer: CallObserver,
    readonly startedAt: number,
    now: number,
  ) {
    this.#deadline = now + (login.timeoutMs || Number.POSITIVE_INFINITY);
  }

  get deadline(): number {
    return Math.min(this.#deadline, this.stream.call.deadline ?? this.#deadline);
  }

  header(name: string): string | undefined {
    return (name === "traceparent" && this.login.traceparent) || this.stream.call.header(name);
  }

  peer(): string {
    return this.stream.call.peer();
  }
}

/** Serves EvaluateStream. The logins of all streams wait in one queue, which gets a slice of each turn. */
export class LoginStreams {
  readonly #open = new Set<LoginStream>();
  readonly #queue: Ticket[] = [];
  readonly #toFlush = new Set<LoginStream>();
  #scheduled = false;

  constructor(
    private readonly decider: Decider,
    private readonly backlog: Backlog,
    private readonly context: ServerContext,
  ) {
    context.stopping.addEventListener("abort", () => {
      for (const stream of this.#open) stream.onEnd();
    });
  }

  get count(): number {
    return this.#open.size;
  }

  readonly open: StreamHandler = (call, metrics) => {
    // A login counts as an Evaluate however it came, so that no dashboard depends on the client's version.
    const observer = metrics.observer("Evaluate");
    const stream: LoginStream = new LoginStream(
      call,
      (logins) => this.#accept(logins, stream, observer),
      () => void this.#open.delete(stream),
    );
    this.#open.add(stream);
    if (this.context.stopping.aborted) stream.onEnd();
    return stream;
  };

  #accept(logins: StreamedLogin[], stream: LoginStream, observer: CallObserver): void {
    const [startedAt, now] = [performance.now(), Date.now()];
    let room = MAX_PER_STREAM - stream.unanswered + logins.length;
    for (const login of logins) {
      const ticket = new Ticket(login, stream, observer, startedAt, now);
      if (room-- > 0 && this.backlog.enter(login.request.length)) this.#queue.push(ticket);
      else this.#refuse(ticket, OVERLOADED);
    }
    this.#schedule();
  }

  #schedule(): void {
    if (!this.#scheduled) setImmediate(this.#runSlice);
    this.#scheduled = true;
  }

  readonly #runSlice = (): void => {
    const end = performance.now() + SLICE_MS;
    // Half of a long queue is answered first, so that its callers work on those while the rest is decided.
    const share = Math.min(this.#queue.length, Math.max(MIN_SHARE, this.#queue.length / 2));
    let done = 0;
    while (done < share && performance.now() < end) this.#decide(this.#queue[done++] as Ticket);
    this.#queue.splice(0, done);
    for (const stream of this.#toFlush) stream.flush();
    this.#toFlush.clear();
    this.#scheduled = false;
    if (this.#queue.length > 0) this.#schedule();
  };

  #decide(ticket: Ticket): void {
    const bytes = ticket.login.request;
    try {
      checkDeadline(ticket);
      const request = readBinary(EvaluateRequestSchema, bytes);
      const answer =
        request instanceof Promise
          ? request.then((late) => this.decider.one(late, ticket))
          : this.decider.one(request, ticket);
      if (answer instanceof Promise) return void this.#finishLater(ticket, answer);
      this.#answer(ticket, answer);
    } catch (error) {
      this.#refuse(ticket, error);
    }
    this.backlog.leave(bytes.length);
  }

  async #finishLater(ticket: Ticket, answer: Promise<EvaluateResponse>): Promise<void> {
    try {
      this.#answer(ticket, await answer);
    } catch (error) {
      this.#refuse(ticket, error);
    }
    this.backlog.leave(ticket.login.request.length);
    this.#schedule();
  }

  #answer({ login, stream, observer, startedAt }: Ticket, answer: EvaluateResponse): void {
    observer.succeeded(startedAt);
    stream.answer({ id: login.id, answer });
    this.#toFlush.add(stream);
  }

  #refuse({ login, stream, observer, startedAt }: Ticket, error: unknown): void {
    const failure = toWireError(error, this.context.log);
    observer.failed(failure.info.reason, startedAt);
    stream.answer({ id: login.id, failure });
    this.#toFlush.add(stream);
  }
}
