import type { DescMessage, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** What a handler may know about a call, whichever protocol carried it. */
export interface Call {
  header(name: string): string | undefined;
  /** The caller's network address, without its port. */
  peer(): string;
}

type Handler<Method, Context> = Method extends {
  input: infer I extends DescMessage;
  output: infer O extends DescMessage;
}
  ? (request: MessageShape<I>, context: Context) => MessageInitShape<O> | Promise<MessageInitShape<O>>
  : never;

/** One function for each RPC of a service. */
export type Handlers<S extends DescService, Context = Call> = {
  [Name in keyof S["method"]]: Handler<S["method"][Name], Context>;
};

export type AnyResponse = Record<string, unknown>;
export type AnyHandler<Context = Call> = (
  request: MessageShape<DescMessage>,
  context: Context,
) => AnyResponse | Promise<AnyResponse>;

export type Encoder = (response: AnyResponse) => Buffer;

/** A service written once, to be bound to both gRPC and Connect. */
export interface Service {
  descriptor: DescService;
  handlers: Record<string, AnyHandler>;
  /** By RPC: a quicker way to the bytes that the library would write. */
  encoders?: Record<string, Encoder>;
}

export function defineService<S extends DescService>(descriptor: S, handlers: Handlers<S>): Service {
  return { descriptor, handlers: handlers as unknown as Service["handlers"] };
}
