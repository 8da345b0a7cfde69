import { connect, type Socket } from "node:net";

const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, windowUpdate: 8 };
const FLAG = { endStream: 1, ack: 1, endHeaders: 4 };
const FRAME_HEADER_BYTES = 9;
const GRPC_PREFIX_BYTES = 5;
const SILENCE_MS = 30_000;

/** Gets the answer's message, or nothing if the call failed. */
export type Answered = (message: Buffer | undefined) => void;

/**
 * Just enough HTTP/2 for small unary calls to one method. `node:http2` needs more time for a call than the
 * servers under test do, so a client built on it would measure itself.
 */
export class GrpcConnection {
  readonly #socket: Socket;
  readonly #calls = new Map<number, { answered: Answered; message?: Buffer }>();
  #headers: Buffer;
  #streamId = -1;
  #unread: Buffer = Buffer.alloc(0);

  constructor(address: string, path: string) {
    // In HPACK: POST and http from the static table, then four headers that join the dynamic table.
    const literal = (text: string): number[] => [text.length, ...Buffer.from(text)];
    const named = [0x44, ...literal(path), 0x41, ...literal(address), 0x5f, ...literal("application/grpc")];
    this.#headers = Buffer.from([0x83, 0x86, ...named, 0x40, ...literal("te"), ...literal("trailers")]);

    const [host, port] = address.split(":");
    this.#socket = connect({ host, port: Number(port), noDelay: true });
    this.#socket.on("data", (bytes) => this.#receive(bytes));
    this.#socket.setTimeout(SILENCE_MS).on("timeout", () => {
      if (this.#calls.size > 0) this.close();
    });
    this.#socket.on("error", () => {});
    this.#socket.on("close", () => {
      for (const { answered } of this.#calls.values()) answered(undefined);
    });
    // A window of nearly 2 GiB, which no run uses up.
    const opening = [
      frame(FRAME.settings, 0, 0, Buffer.alloc(0)),
      frame(FRAME.windowUpdate, 0, 0, Buffer.from([0x7f, 0, 0, 0])),
    ];
    this.#socket.write(Buffer.concat([Buffer.from(PREFACE), ...opening]));
  }

  call(body: Buffer, answered: Answered): void {
    if (this.#socket.destroyed) throw new Error("the server closed the connection");
    this.#streamId += 2;
    this.#calls.set(this.#streamId, { answered });
    const headers = frame(FRAME.headers, FLAG.endHeaders, this.#streamId, this.#headers);
    this.#socket.write(Buffer.concat([headers, frame(FRAME.data, FLAG.endStream, this.#streamId, body)]));
    if (this.#streamId === 1) this.#headers = Buffer.from([0x83, 0x86, 0xc1, 0xc0, 0xbf, 0xbe]);
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(received: Buffer): void {
    let bytes = this.#unread.length > 0 ? Buffer.concat([this.#unread, received]) : received;
    this.#socket.cork();
    while (bytes.length >= FRAME_HEADER_BYTES) {
      const end = FRAME_HEADER_BYTES + bytes.readUIntBE(0, 3);
      if (end > bytes.length) break;
      this.#onFrame(
        bytes.readUInt8(3),
        bytes.readUInt8(4),
        bytes.readUInt32BE(5),
        bytes.subarray(FRAME_HEADER_BYTES, end),
      );
      bytes = bytes.subarray(end);
    }
    this.#socket.uncork();
    this.#unread = bytes;
  }

  #onFrame(type: number, flags: number, streamId: number, payload: Buffer): void {
    if ((type === FRAME.settings || type === FRAME.ping) && !(flags & FLAG.ack)) {
      this.#socket.write(frame(type, FLAG.ack, 0, type === FRAME.ping ? payload : Buffer.alloc(0)));
    }
    const call = this.#calls.get(streamId);
    if (!call) return;
    // A unary call that fails has no message, so the trailers need no decoding.
    if (type === FRAME.data && payload.length > 0) call.message = payload.subarray(GRPC_PREFIX_BYTES);
    if (type === FRAME.reset || (type === FRAME.headers && flags & FLAG.endStream)) {
      this.#calls.delete(streamId);
      call.answered(call.message);
    }
  }
}

function frame(type: number, flags: number, streamId: number, payload: Buffer): Buffer {
  const bytes = Buffer.allocUnsafe(FRAME_HEADER_BYTES + payload.length);
  bytes.writeUIntBE(payload.length, 0, 3);
  bytes.writeUInt8(type, 3);
  bytes.writeUInt8(flags, 4);
  bytes.writeUInt32BE(streamId, 5);
  payload.copy(bytes, FRAME_HEADER_BYTES);
  return bytes;
}
