import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Client, credentials } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { DecisionService } from "../../src/gen/domaingate/v1/decision_pb.js";
import {
  Health,
  HealthCheckRequestSchema,
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as Status,
} from "../../src/gen/grpc/health/v1/health_pb.js";
import { testSandbox } from "../support/fixtures.js";
import { grpcClient, outcomeOf } from "../support/rpc.js";

function watch(sandbox, address, service) {
  const client = new Client(address, credentials.createInsecure());
  const call = client.makeServerStreamRequest(
    `/${Health.typeName}/Watch`,
    (request) => Buffer.from(toBinary(HealthCheckRequestSchema, create(HealthCheckRequestSchema, request))),
    (bytes) => fromBinary(HealthCheckResponseSchema, bytes),
    { service },
  );
  const seen = [];
  call.on("data", ({ status }) => seen.push(Status[status])).on("error", () => {});
  sandbox.defer(() => client.close());
  return seen;
}

test("gRPC health follows readiness, by Check and by Watch", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  await redis.process.stop();
  const platform = await sandbox.platform(redis.url);
  const sidecar = await platform.sidecar(["--stale-after", "3s", "--max-staleness", "5s"]);
  const health = grpcClient(Health, sidecar.grpc);
  sandbox.defer(health.close);
  const services = ["", DecisionService.typeName];
  const watches = services.map((service) => watch(sandbox, sidecar.grpc, service));
  const expectStatus = async (status, readyz) => {
    await expect.poll(() => watches.map((seen) => seen.at(-1))).toEqual([status, status]);
    for (const service of services) expect(Status[(await health.check({ service })).status]).toBe(status);
    expect((await sidecar.get("/readyz")).status).toBe(readyz);
    expect((await sidecar.get("/livez")).status).toBe(200);
  };

  await expectStatus("NOT_SERVING", 503);
  await redis.start();
  await expectStatus("SERVING", 200);
  await redis.process.stop();
  await expectStatus("NOT_SERVING", 503);
  await redis.start();
  await expectStatus("SERVING", 200);
  expect(watches[0]).toEqual(["NOT_SERVING", "SERVING", "NOT_SERVING", "SERVING"]);

  expect(await outcomeOf(health.check({ service: "other" }))).toBe("not_found");
  const unknown = watch(sandbox, sidecar.grpc, "other");
  await expect.poll(() => unknown).toEqual(["SERVICE_UNKNOWN"]);
});
