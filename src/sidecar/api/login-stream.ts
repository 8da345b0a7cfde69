import { ProtoWriter } from "../../base/proto-writer.js";
import type { MessageStream, StreamListener } from "../../transport/service.js";
import { addStreamResult, type StreamResult } from "./encode-answer.js";
import { readLogins, type StreamedLogin } from "./read-logins.js";

/** Far below what a gRPC client takes by default. */
const MAX_RESPONSE_BYTES = 32 * 1024;
/** With this much unsent, the stream is read no further until its caller has caught up. */
const MAX_UNSENT_BYTES = 256 * 1024;

/** One EvaluateStream call: it hands on the logins that arrive, and sends their results. */
export class LoginStream implements StreamListener {
  unanswered = 0;
  #results = new ProtoWriter();
  #unsentBytes = 0;
  #paused = false;
  #ending = false;
  #error: unknown;
  #ended = false;

  constructor(
    readonly call: MessageStream,
    private readonly onLogins: (logins: StreamedLogin[], stream: LoginStream) => void,
    readonly onClose: () => void,
  ) {}

  onMessage(message: Buffer): void {
    if (this.#ending) return;
    let logins: StreamedLogin[];
    try {
      logins = readLogins(message);
    } catch (error) {
      this.#error = error;
      this.onEnd();
      return;
    }
    this.unanswered += logins.length;
    if (logins.length === 0) this.#send();
    else this.onLogins(logins, this);
    this.#paused = true;
    this.#readOn();
  }

  /** Takes no more logins, and ends the call once those it has are answered. */
  onEnd(): void {
    this.#ending = true;
    this.flush();
  }

  /** The result goes out with the next flush. */
  answer(result: StreamResult): void {
    this.unanswered--;
    addStreamResult(this.#results, result);
    if (this.#results.length >= MAX_RESPONSE_BYTES) this.#send();
  }

  flush(): void {
    if (this.#results.length > 0) this.#send();
    if (!this.#ending || this.unanswered > 0 || this.#ended) return;
    this.#ended = true;
    this.call.end(this.#error);
  }

  #send(): void {
    const message = this.#results.finish();
    // An empty message takes memory too.
    const size = Math.max(message.length, 256);
    this.#results = new ProtoWriter();
    this.#unsentBytes += size;
    this.call.send(message, () => {
      this.#unsentBytes -= size;
      this.#readOn();
    });
  }

  #readOn(): void {
    if (!this.#paused || this.#unsentBytes > MAX_UNSENT_BYTES) return;
    this.#paused = false;
    // Not at once: messages that are already there would each be handed over a stack frame deeper.
    queueMicrotask(() => this.call.read());
  }
}
