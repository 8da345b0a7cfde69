import { create, type DescMethod, toBinary, toJsonString } from "@bufbuild/protobuf";
import type { CallMetrics, CallObserver } from "../ops/call-metrics.js";
import type { Logger } from "../ops/log.js";
import { OVERLOADED } from "./backlog.js";
import { atEndOfTurn } from "./end-of-turn.js";
import { toWireError, type WireError } from "./errors.js";
import { readBinary } from "./read-binary.js";
import { readJson } from "./read-json.js";
import { type AnyHandler, type AnyResponse, type Call, checkDeadline, type Service } from "./service.js";

export type Format = "binary" | "json";

/** A call as its protocol holds it. */
export interface Exchange extends Call {
  fail(error: WireError): void;
}

export interface UnaryExchange extends Exchange {
  succeed(response: Buffer): void;
}

/** One RPC, and what happens to its calls on either protocol. */
export class Route {
  readonly #observer: CallObserver;

  constructor(
    readonly service: Service,
    readonly method: DescMethod,
    metrics: CallMetrics,
    private readonly log: Logger,
  ) {
    this.#observer = metrics.observer(method.name);
  }

  /** Calls `read` unless the service refuses the call on its headers. */
  admit(call: Exchange, read: () => void): void {
    if (!this.service.admit) return void read();
    const startedAt = performance.now();
    this.service
      .admit(call)
      .then(read)
      .catch((error) => this.refuse(call, error, startedAt));
  }

  serve(call: UnaryExchange, bytes: Buffer, format: Format): void {
    const startedAt = performance.now();
    atEndOfTurn(() => this.#serve(call, bytes, format, startedAt));
  }

  /** Never rejects. Each await lets the turn's other calls take the same step first, while its code is in the caches. */
  async #serve(call: UnaryExchange, bytes: Buffer, format: Format, startedAt: number): Promise<void> {
    const { handlers, backlog, fieldRules } = this.service;
    const { input, localName } = this.method;
    if (backlog && !backlog.enter(bytes.length)) return this.refuse(call, OVERLOADED, startedAt);
    try {
      const request = await (format === "json" ? readJson : readBinary)(input, bytes, fieldRules);
      checkDeadline(call);
      const response = await (handlers[localName] as AnyHandler)(request, call);
      const encoded = await this.#encode(response, format);
      this.#observer.succeeded(startedAt);
      call.succeed(encoded);
    } catch (error) {
      this.refuse(call, error, startedAt);
    } finally {
      backlog?.leave(bytes.length);
    }
  }

  refuse(call: Exchange, error: unknown, startedAt: number = performance.now()): void {
    const wire = toWireError(error, this.log);
    this.#observer.failed(wire.info.reason, startedAt);
    call.fail(wire);
  }

  #encode(response: AnyResponse, format: Format): Buffer | Promise<Buffer> {
    const { output, localName } = this.method;
    const encoder = this.service.encoders?.[localName]?.[format];
    if (encoder) return encoder(response);
    if (format === "json") return Buffer.from(toJsonString(output, create(output, response)));
    const bytes = toBinary(output, create(output, response));
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}

/** Every RPC by its path, which both protocols share. */
export function routesOf(services: Service[], metrics: CallMetrics, log: Logger): Map<string, Route> {
  return new Map(
    services.flatMap((service) =>
      service.descriptor.methods.map((method): [string, Route] => [
        `/${service.descriptor.typeName}/${method.name}`,
        new Route(service, method, metrics, log),
      ]),
    ),
  );
}
