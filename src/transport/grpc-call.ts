import { create, toBinary } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import {
  Metadata,
  ServerInterceptingCall,
  type ServerInterceptingCallInterface,
  status,
} from "@grpc/grpc-js";
import { ErrorInfoSchema, StatusSchema } from "../gen/google/rpc/status_pb.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { WireError } from "./errors.js";
import type { Exchange, Route, UnaryExchange } from "./route.js";
import type { MessageStream, StreamListener } from "./service.js";

const OK = { code: status.OK, details: "" };
const NOT_UNARY = { code: status.UNIMPLEMENTED, details: "this RPC takes exactly one request message" };

/**
 * An interceptor that ends the chain and reads the call itself. grpc-js still does the framing, limits, compression
 * and deadlines. A handler would come too late to refuse a call on its headers, and costs a Node stream for each.
 */
abstract class GrpcCall extends ServerInterceptingCall implements Exchange {
  deadline = Number.POSITIVE_INFINITY;
  #metadata: Metadata | undefined;

  constructor(
    protected readonly transport: ServerInterceptingCallInterface,
    protected readonly route: Route,
  ) {
    super(transport);
  }

  protected abstract onAdmitted(): void;
  abstract onReceiveMessage(message: Buffer): void;
  abstract onReceiveHalfClose(): void;

  override start(): void {
    this.transport.start(this);
  }

  onReceiveMetadata(metadata: Metadata): void {
    this.#metadata = metadata;
    this.deadline = Number(this.transport.getDeadline());
    this.route.admit(this, () => this.onAdmitted());
  }

  /** The transport drops an answer to a call that has ended. */
  onCancel(): void {
    this.deadline = 0;
  }

  header(name: string): string | undefined {
    return this.#metadata?.get(name)[0]?.toString();
  }

  peer(): string {
    return this.transport.getConnectionInfo().remoteAddress ?? "unknown";
  }

  fail({ code, message, info }: WireError): void {
    const details = [anyPack(ErrorInfoSchema, create(ErrorInfoSchema, info))];
    const packed = toBinary(StatusSchema, create(StatusSchema, { code, message, details }));
    const metadata = new Metadata();
    metadata.set("grpc-status-details-bin", Buffer.from(packed));
    this.transport.sendStatus({ code, details: message, metadata });
  }
}

export class UnaryCall extends GrpcCall implements UnaryExchange {
  #request: Buffer | undefined;

  protected onAdmitted(): void {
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
    if (this.#request) this.route.serve(this, this.#request, "binary");
    else this.transport.sendStatus(NOT_UNARY);
  }

  succeed(response: Buffer): void {
    this.transport.sendMessage(response, () => {});
    this.transport.sendStatus(OK);
  }
}

export class StreamCall extends GrpcCall implements MessageStream {
  #listener: StreamListener | undefined;

  constructor(
    transport: ServerInterceptingCallInterface,
    route: Route,
    private readonly metrics: CallMetrics,
  ) {
    super(transport, route);
  }

  protected onAdmitted(): void {
    const { service, method } = this.route;
    this.transport.sendMetadata(new Metadata());
    this.#listener = service.streams?.[method.localName]?.(this, this.metrics);
    this.read();
  }

  onReceiveMessage(message: Buffer): void {
    this.#listener?.onMessage(message);
  }

  onReceiveHalfClose(): void {
    this.#listener?.onEnd();
  }

  override onCancel(): void {
    super.onCancel();
    this.#listener?.onClose();
  }

  read(): void {
    this.transport.startRead();
  }

  send(message: Buffer, onSent: () => void): void {
    this.transport.sendMessage(message, onSent);
  }

  end(error?: unknown): void {
    if (error === undefined) this.transport.sendStatus(OK);
    else this.route.refuse(this, error);
  }
}
