import type { DescField, DescMessage, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { Refusal } from "../base/refusal.js";
import type { CallMetrics } from "../ops/call-metrics.js";
import type { Backlog } from "./backlog.js";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** What a handler may know about a call, whichever protocol carried it. */
export interface Call {
  header(name: string): string | undefined;
  /** The caller's network address, without its port. */
  peer(): string;
  /** When the caller stops waiting, by Date.now(). It lies in the past once the caller has gone. */
  readonly deadline?: number;
}

/** Made once, because an error's stack costs more than a decision, and these come in floods. */
export const TOO_LATE = new Refusal("DEADLINE_EXCEEDED", "the deadline passed before there was an answer");

export function checkDeadline({ deadline }: Call): void {
  if (deadline !== undefined && deadline <= Date.now()) throw TOO_LATE;
}

type Handler<Method, Context> = Method extends {
  input: infer I extends DescMessage;
  output: infer O extends DescMessage;
}
  ? (request: MessageShape<I>, context: Context) => MessageInitShape<O> | Promise<MessageInitShape<O>>
  : never;

/** One function for each unary RPC of a service. */
export type Handlers<S extends DescService, Context = Call> = {
  [Name in keyof S["method"] as S["method"][Name]["methodKind"] extends "unary" ? Name : never]: Handler<
    S["method"][Name],
    Context
  >;
};

export type AnyResponse = Record<string, unknown>;
export type AnyHandler<Context = Call> = (
  request: MessageShape<DescMessage>,
  context: Context,
) => AnyResponse | Promise<AnyResponse>;

export type Encoder = (response: AnyResponse) => Buffer | Promise<Buffer>;

/** What a service asks of a request's field beyond its type, checked while the request is read. */
export interface FieldRule {
  /** Why JSON may not give `null` for it, which protobuf would read as empty. */
  notNull?: string;
  /** Throws if a list at the top of a large request is too long, before its items take up memory. */
  checkLength?(length: number): void;
}

export type FieldRules = ReadonlyMap<DescField, FieldRule>;

/** The server's end of a two-way stream of encoded messages. */
export interface MessageStream extends Call {
  /** Asks for one more message. Until then, flow control holds the caller back. */
  read(): void;
  send(message: Buffer, onSent: () => void): void;
  /** Ends the stream after what was sent: with an error, or else with OK. */
  end(error?: unknown): void;
}

export interface StreamListener {
  onMessage(message: Buffer): void;
  /** The caller will send no more. */
  onEnd(): void;
  /** Nothing more can be read or sent. */
  onClose(): void;
}

export type StreamHandler = (stream: MessageStream, metrics: CallMetrics) => StreamListener;

/** A service written once, to be bound to both gRPC and Connect. */
export interface Service {
  descriptor: DescService;
  handlers: Record<string, AnyHandler>;
  /** Sees a call's headers before its body is read, and rejects to refuse it. The handler gets the same `call`. */
  admit?(call: Call): Promise<void>;
  /** By RPC. Only gRPC carries them. */
  streams?: Record<string, StreamHandler>;
  /** By RPC: a quicker or fairer way to the bytes that the library would write. */
  encoders?: Record<string, { binary?: Encoder; json?: Encoder }>;
  fieldRules?: FieldRules;
  /** Bounds the unary calls under way. */
  backlog?: Backlog;
}

export function defineService<S extends DescService>(descriptor: S, handlers: Handlers<S>): Service {
  return { descriptor, handlers: handlers as unknown as Service["handlers"] };
}
