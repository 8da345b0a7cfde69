import type { ClientHttp2Session } from "node:http2";
import type { DescMessage, DescMethodUnary, Message, MessageShape } from "@bufbuild/protobuf";
import { messageOf } from "../../base/refusal.js";
import type { GateError } from "../gate-error.js";
import { Connection } from "./connection.js";
import { LoginStream, type StreamOwner } from "./login-stream.js";
import { OpenQuestions } from "./open-questions.js";
import { askAlone, type Question } from "./question.js";
import { Questions } from "./questions.js";
import { undecided } from "./status.js";
import type { Target } from "./target.js";
import { fitsStream } from "./write-logins.js";

/** As many as a sidecar takes from one stream, so that a burst waits here and is not refused there. */
const MAX_SENT = 2048;
const MAX_OPEN = 100_000;
/** A proxy may turn the stream away as if the sidecar were down, so a login lost this often goes as a call of its own. */
const MAX_STREAM_LOSSES = 2;
const MAX_PATIENCE = 4;
/** Before a question that was lost more often than that is sent again. */
const RETRY_PAUSE_MS = 50;
/** Nobody closes the gate that a hot reload leaves behind, so an unused connection has to end by itself. */
const IDLE_MS = 10_000;
const CLOSED = "the gate is closed";

/** Sends each question, on the stream where it can, and again if it is lost, until its answer or its deadline. */
export class Dispatcher implements StreamOwner {
  readonly #connection: Connection;
  readonly #open = new OpenQuestions((question) => this.#expire(question));
  readonly #unsent = new Questions();
  #stream: LoginStream | undefined;
  #idle: NodeJS.Timeout | undefined;
  #nextPatience = 1;
  #lastId = 0;
  #scheduled = false;
  #closed = false;

  constructor(
    target: Target,
    private readonly timeoutMs: number,
  ) {
    this.#connection = new Connection(target, this.drained);
  }

  /** The request must not change afterwards. */
  ask<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    request: MessageShape<I>,
    traceparent: string = "",
  ): Promise<MessageShape<O>> {
    if (this.#closed) throw undecided({ code: "UNKNOWN", message: CLOSED });
    if (this.#open.size >= MAX_OPEN)
      throw undecided({
        code: "UNAVAILABLE",
        message: `${MAX_OPEN} calls are waiting`,
        reason: "OVERLOADED",
      });
    this.#lastId = (this.#lastId + 1) % 2 ** 30;
    const [id, deadline] = [this.#lastId, performance.now() + this.timeoutMs];
    return new Promise((resolve, reject) => {
      const question: Question = {
        id,
        method,
        request,
        traceparent,
        deadline,
        losses: 0,
        carrier: undefined,
        resolve: resolve as Question["resolve"],
        reject,
      };
      this.#open.add(question);
      this.#unsent.add(question);
      this.drained();
    });
  }

  /** What can be sent at once still gets its answer. */
  close(): void {
    this.#send();
    this.#closed = true;
    for (const question of this.#unsent) this.lost(question);
    if (this.#open.size === 0) this.#connection.close();
  }

  answered(question: Question, answer: Message): void {
    this.#settle(question);
    question.resolve(answer);
  }

  failed(question: Question, error: GateError): void {
    this.#settle(question);
    question.reject(error);
  }

  lost(question: Question): void {
    if (this.#closed) return void this.failed(question, undecided({ code: "UNAVAILABLE", message: CLOSED }));
    question.carrier = undefined;
    this.#unsent.add(question);
    if (++question.losses <= MAX_STREAM_LOSSES || this.#scheduled) return void this.drained();
    this.#scheduled = true;
    setTimeout(this.#send, RETRY_PAUSE_MS).unref();
  }

  silent({ session, patience }: LoginStream): void {
    // The way there may only be slow.
    this.#nextPatience = Math.min(2 * patience, MAX_PATIENCE);
    this.#connection.drop(session, "the sidecar fell silent");
  }

  readonly drained = (): void => {
    if (this.#scheduled || this.#unsent.size === 0) return;
    this.#scheduled = true;
    setImmediate(this.#send);
  };

  readonly #send = (): void => {
    this.#scheduled = false;
    const session = this.#unsent.size > 0 && this.#session();
    if (!session) return;
    const now = performance.now();
    try {
      for (const question of this.#unsent) {
        if (this.#open.size - this.#unsent.size >= MAX_SENT) break;
        const streams = question.losses < MAX_STREAM_LOSSES && fitsStream(question);
        const stream = streams ? this.#streamOn(session) : undefined;
        if (stream?.full) break;
        if (stream) stream.add(question, now);
        else askAlone(session, question, this);
        this.#unsent.delete(question);
      }
      this.#stream?.flush();
    } catch (error) {
      // The session takes no more calls.
      this.#connection.drop(session, (error as Error).message);
      this.drained();
    }
  };

  #session(): ClientHttp2Session | undefined {
    try {
      return this.#connection.session();
    } catch (error) {
      const message = `this runtime cannot open an HTTP/2 connection (${messageOf(error)}); the client needs Node, beside a sidecar`;
      for (const question of this.#unsent)
        this.failed(question, undecided({ code: "UNIMPLEMENTED", message }));
      return undefined;
    }
  }

  #streamOn(session: ClientHttp2Session): LoginStream | undefined {
    if (this.#stream?.session !== session || this.#stream.state === "ended") {
      this.#stream = new LoginStream(session, this, this.#nextPatience);
      this.#nextPatience = 1;
    }
    return this.#stream.state === "open" ? this.#stream : undefined;
  }

  #expire(question: Question): void {
    const { problem } = this.#connection;
    const message = `no answer within ${this.timeoutMs} ms${problem && `: ${problem}`}`;
    question.carrier?.forget(question);
    // The stream watches for silence itself.
    if (question.carrier && question.carrier !== this.#stream) this.#connection.probe();
    this.failed(question, undecided({ code: "DEADLINE_EXCEEDED", message }));
    if (this.#open.size === 0) this.#connection.stopDialing();
  }

  #settle(question: Question): void {
    this.#open.delete(question);
    if (!question.carrier) this.#unsent.delete(question);
    if (this.#open.size > 0) this.drained();
    else if (this.#closed) this.#connection.close();
    else if (this.#idle) this.#idle.refresh();
    else this.#idle = setTimeout(this.#closeIfIdle, IDLE_MS).unref();
  }

  readonly #closeIfIdle = (): void => {
    this.#idle = undefined;
    if (this.#open.size === 0) this.#connection.close();
  };
}
