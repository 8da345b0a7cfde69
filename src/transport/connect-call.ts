import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import { gzip } from "node:zlib";
import { create, toBinary, toJson } from "@bufbuild/protobuf";
import { ErrorInfoSchema } from "../gen/google/rpc/status_pb.js";
import { STATUS_OF, type WireError } from "./errors.js";
import type { Format, UnaryExchange } from "./route.js";

const MIN_COMPRESSED_BYTES = 1024;
const TYPES = { json: "application/json", binary: "application/proto" };

/** As the Connect protocol maps them. */
export const HTTP_STATUS: Record<(typeof STATUS_OF)[keyof typeof STATUS_OF], number> = {
  INVALID_ARGUMENT: 400,
  DEADLINE_EXCEEDED: 504,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  PERMISSION_DENIED: 403,
  RESOURCE_EXHAUSTED: 429,
  FAILED_PRECONDITION: 400,
  ABORTED: 409,
  INTERNAL: 500,
  UNAVAILABLE: 503,
  UNAUTHENTICATED: 401,
};

export class ConnectCall implements UnaryExchange {
  #deadline: number | undefined;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly format: Format,
  ) {}

  get deadline(): number | undefined {
    return this.response.destroyed ? 0 : this.#deadline;
  }

  expireIn(ms: number): void {
    this.#deadline = Date.now() + ms;
  }

  header(name: string): string | undefined {
    return this.request.headers[name]?.toString();
  }

  peer(): string {
    return this.request.socket?.remoteAddress ?? "";
  }

  succeed(body: Buffer): void {
    const headers = { "content-type": TYPES[this.format], "content-length": body.length };
    if (body.length < MIN_COMPRESSED_BYTES || !this.#acceptsGzip())
      return void this.#send(200, headers, body);
    gzip(body, (error, packed) => {
      if (error) this.#send(200, headers, body);
      else
        this.#send(200, { ...headers, "content-length": packed.length, "content-encoding": "gzip" }, packed);
    });
  }

  fail({ message, info }: WireError): void {
    const status = STATUS_OF[info.reason];
    const detail = create(ErrorInfoSchema, info);
    const value = Buffer.from(toBinary(ErrorInfoSchema, detail)).toString("base64").replace(/=+$/, "");
    const details = [{ type: ErrorInfoSchema.typeName, value, debug: toJson(ErrorInfoSchema, detail) }];
    this.#sendJson(HTTP_STATUS[status], { code: status.toLowerCase(), message, details });
  }

  /** Answers a request that is no call of the protocol as it is served here. */
  turnAway(status: number, message: string, headers?: OutgoingHttpHeaders): void {
    this.#sendJson(status, { code: status === 415 ? "invalid_argument" : "unimplemented", message }, headers);
  }

  #acceptsGzip(): boolean {
    const accepted = this.header("accept-encoding") ?? this.header("content-encoding") ?? "";
    return accepted.split(",").some((name) => name.trim() === "gzip");
  }

  #sendJson(status: number, json: object, headers?: OutgoingHttpHeaders): void {
    const body = Buffer.from(JSON.stringify(json));
    this.#send(status, { ...headers, "content-type": TYPES.json, "content-length": body.length }, body);
  }

  #send(status: number, headers: OutgoingHttpHeaders, body: Buffer): void {
    this.response.writeHead(status, headers).end(body);
  }
}
