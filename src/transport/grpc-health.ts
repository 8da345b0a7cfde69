import { create, type DescService, fromBinary, toBinary } from "@bufbuild/protobuf";
import { type handleServerStreamingCall, type handleUnaryCall, type Server, status } from "@grpc/grpc-js";
import {
  Health,
  type HealthCheckRequest,
  HealthCheckRequestSchema,
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as ServingStatus,
} from "../gen/grpc/health/v1/health_pb.js";

const WATCH_INTERVAL_MS = 200;

type Response = { status: ServingStatus };

/** Serves grpc.health.v1 from the same source as /readyz, asked afresh each time so that the two never differ. */
export function addHealth(server: Server, services: DescService[], isReady: () => boolean): void {
  const names = ["", ...services.map(({ typeName }) => typeName)];
  const statusOf = ({ service }: HealthCheckRequest): ServingStatus => {
    if (!names.includes(service)) return ServingStatus.SERVICE_UNKNOWN;
    return isReady() ? ServingStatus.SERVING : ServingStatus.NOT_SERVING;
  };

  const check: handleUnaryCall<HealthCheckRequest, Response> = ({ request }, respond) => {
    if (names.includes(request.service)) respond(null, { status: statusOf(request) });
    else respond({ code: status.NOT_FOUND, details: "unknown service" });
  };
  const watch: handleServerStreamingCall<HealthCheckRequest, Response> = (call) => {
    let sent = ServingStatus.UNKNOWN;
    const update = (): void => {
      const current = statusOf(call.request);
      if (current !== sent) call.write({ status: current });
      sent = current;
    };
    const timer = setInterval(update, WATCH_INTERVAL_MS);
    call.on("cancelled", () => clearInterval(timer));
    update();
  };
  server.register(`/${Health.typeName}/Check`, check, encode, decode, "unary");
  server.register(`/${Health.typeName}/Watch`, watch, encode, decode, "serverStream");
}

function encode(response: Response): Buffer {
  return Buffer.from(toBinary(HealthCheckResponseSchema, create(HealthCheckResponseSchema, response)));
}

function decode(bytes: Buffer): HealthCheckRequest {
  return fromBinary(HealthCheckRequestSchema, bytes);
}
