import { promisify } from "node:util";
import { create, toBinary } from "@bufbuild/protobuf";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { expect, onTestFinished, test } from "vitest";
import { createGate, GateError } from "../../src/client/index.js";
import {
  Decision,
  DiscoverResponseSchema,
  EvaluateResponseSchema,
} from "../../src/gen/domaingate/v1/decision_pb.js";

const LOGIN = { verifiedEmails: ["u@acme.example"], method: "PASSKEY" };
const answer = (fields) => toBinary(EvaluateResponseSchema, create(EvaluateResponseSchema, fields));

/** A gate whose server gives these bytes, as a later version or the wrong service might. */
async function gateAnswering(bytes) {
  const server = new Server();
  const respond = (_call, done) => done(null, Buffer.from(bytes));
  for (const name of ["Evaluate", "Discover"])
    server.register(
      `/domaingate.v1.DecisionService/${name}`,
      respond,
      (same) => same,
      (same) => same,
      "unary",
    );
  const port = await promisify(server.bindAsync).call(
    server,
    "127.0.0.1:0",
    ServerCredentials.createInsecure(),
  );
  const gate = createGate({ address: `127.0.0.1:${port}`, timeoutMs: 60_000 });
  onTestFinished(() => {
    gate.close();
    server.forceShutdown();
  });
  return gate;
}

test.each([
  ["an empty answer", answer({})],
  ["an unknown decision", answer({ decision: 3 })],
  ["an allow with a reason to deny", answer({ decision: Decision.ALLOW, reason: "EmailDomainBlocked" })],
  ["bytes that are no message", [0x08, 0x01, 0x12, 0x7f]],
])("%s is an error", async (_name, bytes) => {
  const error = await (await gateAnswering(bytes)).evaluate(LOGIN).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(GateError);
  expect(error.code).toBe("INTERNAL");
});

test.each(["", "SomethingNew"])("a denial with the reason %j is a denial", async (reason) => {
  const gate = await gateAnswering(answer({ decision: Decision.DENY, reason }));
  expect(await gate.evaluate(LOGIN)).toMatchObject({ allowed: false, reason });
});

test("an unknown policy does not read as no policy", async () => {
  const response = create(DiscoverResponseSchema, { policy: { domain: "acme.example", policy: 9 } });
  const gate = await gateAnswering(toBinary(DiscoverResponseSchema, response));
  await expect(gate.discover("u@acme.example")).rejects.toMatchObject({ code: "INTERNAL" });
});
