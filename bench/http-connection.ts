import { connect, type Socket } from "node:net";
import type { Answered } from "./grpc-connection.js";

/** Just enough HTTP/1.1 to post JSON, one call at a time. Node's own client would measure itself. */
export class HttpConnection {
  readonly #socket: Socket;
  readonly #head: string;
  #answered: Answered | undefined;
  #unread = "";

  constructor(address: string, path: string) {
    const [host, port] = address.split(":");
    this.#head = `POST ${path} HTTP/1.1\r\nhost: ${address}\r\ncontent-type: application/json\r\ncontent-length: `;
    this.#socket = connect({ host, port: Number(port), noDelay: true }).setEncoding("latin1");
    this.#socket.on("data", (text: string) => this.#receive(text));
    this.#socket.on("error", () => {}).on("close", () => this.#answered?.(undefined));
  }

  call(body: Buffer, answered: Answered): void {
    if (this.#socket.destroyed) throw new Error("the server closed the connection");
    this.#answered = answered;
    this.#socket.write(`${this.#head}${body.length}\r\n\r\n${body.toString("latin1")}`, "latin1");
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(text: string): void {
    const all = this.#unread + text;
    const start = all.indexOf("\r\n\r\n") + 4;
    const length = Number(/^content-length: (\d+)/im.exec(all)?.[1]);
    this.#unread = all;
    if (start < 4 || all.length < start + length) return;
    const answered = this.#answered;
    this.#unread = "";
    this.#answered = undefined;
    const succeeded = all.startsWith("HTTP/1.1 200") && length > 0;
    answered?.(succeeded ? Buffer.from(all.slice(start), "latin1") : undefined);
  }
}
