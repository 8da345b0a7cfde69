import { create, type DescService, fromBinary, toBinary } from "@bufbuild/protobuf";
import { type Client, ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import {
  type ChannelCredentials,
  credentials,
  Client as GrpcClient,
  Metadata,
  type ServiceError,
} from "@grpc/grpc-js";
import { ErrorInfoSchema, StatusSchema } from "../../src/gen/google/rpc/status_pb.js";

export function connectClient<S extends DescService>(
  service: S,
  address: string,
  token?: string,
  binary: boolean = true,
): Client<S> {
  const socketPath = address.startsWith("unix:") ? address.slice("unix:".length) : undefined;
  const transport = createConnectTransport({
    httpVersion: "1.1",
    baseUrl: `http://${socketPath ? "localhost" : address}`,
    useBinaryFormat: binary,
    nodeOptions: { socketPath },
    interceptors: [
      (next) => (request) => {
        if (token) request.header.set("authorization", `Bearer ${token}`);
        return next(request);
      },
    ],
  });
  return createClient(service, transport);
}

/** A grpc-js client with the shape, and the errors, of a Connect client, so that one test can drive both. */
export function grpcClient<S extends DescService>(
  service: S,
  address: string,
  token?: string,
  security: ChannelCredentials = credentials.createInsecure(),
): Client<S> & { close(): void } {
  const client = new GrpcClient(address, security, {
    "grpc.use_local_subchannel_pool": 1,
    "grpc.enable_channelz": 0,
  });
  const methods = service.methods.map(({ name, localName, input, output }) => [
    localName,
    (request: Record<string, unknown>, options?: { headers?: Record<string, string>; timeoutMs?: number }) =>
      new Promise((resolve, reject) => {
        const metadata = new Metadata();
        if (token) metadata.set("authorization", `Bearer ${token}`);
        for (const [key, value] of Object.entries(options?.headers ?? {})) metadata.set(key, value);
        client.makeUnaryRequest(
          `/${service.typeName}/${name}`,
          (value: Record<string, unknown>) => Buffer.from(toBinary(input, create(input, value))),
          (bytes) => fromBinary(output, bytes),
          request,
          metadata,
          options?.timeoutMs ? { deadline: Date.now() + options.timeoutMs } : {},
          (error, response) => (error ? reject(toConnectError(error)) : resolve(response)),
        );
      }),
  ]);
  return { ...Object.fromEntries(methods), close: () => client.close() };
}

/** The ErrorReason of a failed call, its status code's name if it has none, or "OK". */
export function outcomeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => "OK",
    (error) => {
      if (!(error instanceof ConnectError)) throw error;
      return (
        error.findDetails(ErrorInfoSchema)[0]?.reason ?? error.message.slice(1, error.message.indexOf("]"))
      );
    },
  );
}

function toConnectError({ details, code, metadata }: ServiceError): ConnectError {
  const error = new ConnectError(details, code as number);
  const [status] = metadata.get("grpc-status-details-bin");
  const packed = status instanceof Buffer ? fromBinary(StatusSchema, status).details : [];
  error.details = packed.map(({ typeUrl, value }) => ({ type: typeUrl.split("/")[1] ?? "", value }));
  return error;
}
