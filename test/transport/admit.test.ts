import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:http2";
import { Code } from "@connectrpc/connect";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";

const PATH = "/domaingate.v1.ManagementService/ApplyPolicies";
const sandbox = suiteSandbox();
let server;

beforeAll(async () => {
  server = await sandbox.dev();
});

/** The HTTP status. Without a body, the request is left open. */
async function overConnect(key, body) {
  const headers = { "content-type": "application/json", authorization: `Bearer ${key}` };
  const call = request(`http://${server.http}${PATH}`, { method: "POST", headers, agent: false });
  onTestFinished(() => void call.destroy());
  call.on("error", () => {}).flushHeaders();
  if (body) call.end(body);
  return (await once(call, "response"))[0].statusCode;
}

async function overGrpc(key, body) {
  const session = connect(`http://${server.grpc}`);
  onTestFinished(() => void session.destroy());
  const headers = { "content-type": "application/grpc", authorization: `Bearer ${key}` };
  const call = session.request({ ":method": "POST", ":path": PATH, ...headers }).on("error", () => {});
  if (body) call.end(body);
  return Number((await once(call, "response"))[0]["grpc-status"]);
}

test("a management call with a bad credential is refused before its body is sent", async () => {
  expect(await overConnect("wrong")).toBe(401);
  expect(await overGrpc("wrong")).toBe(Code.Unauthenticated);
});

test("only a caller with a credential learns that its message is malformed", async () => {
  const malformed = Buffer.from([0, 0, 0, 0, 1, 0xff]);
  expect([await overConnect("wrong", "{"), await overConnect(server.staffKey, "{")]).toEqual([401, 400]);
  expect([await overGrpc("wrong", malformed), await overGrpc(server.staffKey, malformed)]).toEqual([
    Code.Unauthenticated,
    Code.InvalidArgument,
  ]);
});
