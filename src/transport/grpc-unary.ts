import {
  type Metadata,
  ServerInterceptingCall,
  type ServerInterceptingCallInterface,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import type { Call } from "./service.js";

const OK = { code: status.OK, details: "" };
const NOT_UNARY = { code: status.UNIMPLEMENTED, details: "this RPC takes exactly one request message" };

/**
 * An interceptor that ends the chain and reads one request itself. grpc-js still does the framing, limits,
 * compression and deadlines, but is spared the writable stream that it builds for each unary handler.
 */
export class UnaryCall extends ServerInterceptingCall implements Call {
  #metadata: Metadata | undefined;
  #request: Buffer | undefined;

  constructor(
    private readonly transport: ServerInterceptingCallInterface,
    private readonly onRequest: (call: UnaryCall, request: Buffer) => void,
  ) {
    super(transport);
  }

  override start(): void {
    this.transport.start(this);
  }

  onReceiveMetadata(metadata: Metadata): void {
    this.#metadata = metadata;
    this.transport.startRead();
  }

  onReceiveMessage(message: Buffer): void {
    if (this.#request) {
      this.transport.sendStatus(NOT_UNARY);
    } else {
      this.#request = message;
      this.transport.startRead();
    }
  }

  onReceiveHalfClose(): void {
    if (this.#request) this.onRequest(this, this.#request);
    else this.transport.sendStatus(NOT_UNARY);
  }

  /** The transport drops an answer to a call that has ended. */
  onCancel(): void {}

  header(name: string): string | undefined {
    return this.#metadata?.get(name)[0]?.toString();
  }

  peer(): string {
    return this.transport.getConnectionInfo().remoteAddress ?? "unknown";
  }

  succeed(response: Buffer): void {
    this.transport.sendMessage(response, () => this.transport.sendStatus(OK));
  }

  fail(error: StatusObject): void {
    this.transport.sendStatus(error);
  }
}
