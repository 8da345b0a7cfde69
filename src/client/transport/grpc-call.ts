import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders } from "node:http2";
import type { DescMethod } from "@bufbuild/protobuf";
import { type Status, statusOf } from "./status.js";

/** The error code of HTTP/2. */
const CANCEL = 0x8;
const PREFIX_BYTES = 5;
const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
const UNREADABLE: Status = { code: "INTERNAL", message: "the answer cannot be read" };

export interface CallListener {
  /** Throws if the message cannot be read, which ends the call. */
  onMessage(message: Buffer): void;
  /** Called once. There is no status if the call was cut off. */
  onEnd(status: Status | undefined): void;
}

/**
 * One gRPC call on `node:http2`. With grpc-js an open stream would keep the process from ever ending, and could not
 * be moved to a fresh connection.
 */
export class GrpcCall {
  readonly #stream: ClientHttp2Stream;
  #unread: Buffer | undefined;
  #ended = false;

  constructor(
    session: ClientHttp2Session,
    method: DescMethod,
    headers: OutgoingHttpHeaders,
    private readonly listener: CallListener,
  ) {
    this.#stream = session.request({
      ":method": "POST",
      ":path": `/${method.parent.typeName}/${method.name}`,
      "content-type": "application/grpc",
      te: "trailers",
      ...headers,
    });
    let status: Status | undefined;
    this.#stream
      .on("response", (received) => {
        status = statusOf(received);
        if (status) this.#end(status);
      })
      .on("trailers", (received) => {
        status = statusOf(received);
      })
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("end", () => this.#end(status))
      .on("close", () => this.#end(undefined))
      .on("error", ({ code }: NodeJS.ErrnoException) => {
        // Node leaves such a session open, though it can never start another call.
        if (code === "ERR_HTTP2_OUT_OF_STREAMS") session.destroy();
      });
  }

  /** Bytes that flow control has not yet let out. */
  get unsentBytes(): number {
    return this.#stream.writableLength;
  }

  send(message: Uint8Array, onSent?: () => void): void {
    if (!this.#stream.writable) return;
    const frame = Buffer.allocUnsafe(PREFIX_BYTES + message.length);
    frame[0] = 0;
    frame.writeUInt32BE(message.length, 1);
    frame.set(message, PREFIX_BYTES);
    this.#stream.write(frame, onSent);
  }

  finishSending(): void {
    this.#stream.end();
  }

  /** The listener hears nothing more. */
  cancel(): void {
    this.#ended = true;
    this.#stream.close(CANCEL);
  }

  #receive(chunk: Buffer): void {
    const bytes = this.#unread ? Buffer.concat([this.#unread, chunk]) : chunk;
    let at = 0;
    try {
      while (!this.#ended && at + PREFIX_BYTES <= bytes.length) {
        const length = bytes.readUInt32BE(at + 1);
        if (bytes[at] !== 0 || length > MAX_MESSAGE_BYTES) throw new RangeError("compressed or too large");
        if (at + PREFIX_BYTES + length > bytes.length) break;
        at += PREFIX_BYTES + length;
        this.listener.onMessage(bytes.subarray(at - length, at));
      }
    } catch {
      this.#end(UNREADABLE);
    }
    this.#unread = at < bytes.length && !this.#ended ? bytes.subarray(at) : undefined;
  }

  #end(status: Status | undefined): void {
    if (this.#ended) return;
    this.#ended = true;
    if (this.#stream.writable || status === UNREADABLE) this.#stream.close();
    this.listener.onEnd(status);
  }
}
