import {
  create,
  type DescMessage,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import {
  type ChannelCredentials,
  type ChannelOptions,
  Client,
  credentials,
  Metadata,
  type ServiceError,
  status,
} from "@grpc/grpc-js";
import { DecisionService } from "../gen/domaingate/v1/decision_pb.js";
import { ErrorInfoSchema, StatusSchema } from "../gen/google/rpc/status_pb.js";
import { GateError } from "./gate-error.js";
import { invalid, refuseUnknown, toDecision, toRequest, toRestriction } from "./messages.js";
import type { Gate, GateOptions } from "./types.js";

const MAX_TIMEOUT_MS = 3_600_000;

const CHANNEL: ChannelOptions = {
  // gRPC backs off for up to two minutes by default, and every login would fail meanwhile.
  "grpc.initial_reconnect_backoff_ms": 50,
  "grpc.max_reconnect_backoff_ms": 250,
  "grpc.dns_min_time_between_resolutions_ms": 1000,
  // An http_proxy meant for the outside world must not see addresses or answer for the sidecar.
  "grpc.enable_http_proxy": 0,
  "grpc.service_config_disable_resolution": 1,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.enable_channelz": 0,
};

/** Connects at the first call, and again whenever the connection is lost. One gate serves a whole process. */
export function createGate(options: GateOptions = {}): Gate {
  const { address = "127.0.0.1:7420", timeoutMs = 2000, tls, ...rest } = options;
  refuseUnknown("options", rest);
  if (!/^(unix:.+|[^/]+:\d+)$/.test(address)) throw invalid("address must be HOST:PORT or unix:PATH");
  if (!Number.isFinite(timeoutMs) || timeoutMs < 1 || timeoutMs > MAX_TIMEOUT_MS)
    throw invalid(`timeoutMs must be from 1 to ${MAX_TIMEOUT_MS}`);
  const client = new Client(address, credentialsOf(tls), CHANNEL);

  function call<I extends DescMessage, O extends DescMessage>(
    { name, input, output }: DescMethodUnary<I, O>,
    request: MessageInitShape<I>,
    traceparent: string = "",
  ): Promise<MessageShape<O>> {
    // A call made during a restart waits for the sidecar, up to its deadline.
    const metadata = new Metadata({ waitForReady: true });
    // It comes from the person's request, and a malformed one is no reason to fail a login.
    if (/^[\da-f-]{55}$/.test(traceparent)) metadata.set("traceparent", traceparent);
    return new Promise((resolve, reject) => {
      client.makeUnaryRequest(
        `/${DecisionService.typeName}/${name}`,
        (message: MessageShape<I>) => Buffer.from(toBinary(input, message)),
        (bytes) => fromBinary(output, bytes),
        create(input, request),
        metadata,
        { deadline: Date.now() + timeoutMs },
        (error, response) => (error ? reject(error) : resolve(response as MessageShape<O>)),
      );
    });
  }

  const { evaluate, discover } = DecisionService.method;
  return {
    evaluate: (login, options) =>
      failingClosed(async () => {
        if (typeof login !== "object" || login === null) throw invalid("login must be an object");
        const { traceparent, ...unknown } = options ?? {};
        refuseUnknown("options", unknown);
        return toDecision(await call(evaluate, toRequest(login), traceparent));
      }),
    discover: (email) => failingClosed(async () => toRestriction(await call(discover, { email }))),
    close: () => client.close(),
  };
}

function credentialsOf(tls: GateOptions["tls"]): ChannelCredentials {
  if (!tls) return credentials.createInsecure();
  const { ca, key, cert, ...rest } = tls;
  refuseUnknown("tls", rest);
  const bytes = (pem?: string | Uint8Array): Buffer | null => (pem === undefined ? null : Buffer.from(pem));
  return credentials.createSsl(bytes(ca), bytes(key), bytes(cert));
}

function failingClosed<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error: Partial<ServiceError>) => {
    if (error instanceof GateError) throw error;
    const code = status[error.code ?? status.UNKNOWN] ?? "UNKNOWN";
    throw new GateError(`the gate decided nothing: ${error.details ?? error.message}`, code, reasonOf(error));
  });
}

function reasonOf({ metadata }: Partial<ServiceError>): string | undefined {
  try {
    const [bytes] = metadata?.get("grpc-status-details-bin") ?? [];
    const [detail] = bytes instanceof Buffer ? fromBinary(StatusSchema, bytes).details : [];
    return detail && anyUnpack(detail, ErrorInfoSchema)?.reason;
  } catch {
    return undefined;
  }
}
